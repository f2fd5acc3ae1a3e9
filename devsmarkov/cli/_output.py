"""How every command gives its answer: as tables, as JSON, as a report, or in files."""

import json
import os
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

import typer

import devsmarkov as dm
from devsmarkov._plain import plain
from devsmarkov._results import Result, Summary, printable

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an offline HTML report.")]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]


def check_outputs(
    inputs: Iterable[str | Path | None], *outputs: str | Path | None, chain: str | Path | None = None
) -> None:
    """Refuse, before the long work, a file that could not be written after it or would replace another.

    `chain` is one more output, whose extension has to name a format.
    """
    if chain:
        from devsmarkov.formats._chain_files import output_format

        output_format(str(chain), None)
    taken = {_identity(path): "is an input" for path in inputs if path}
    for path in (Path(name) for name in (chain, *outputs) if name):
        try:
            if path.is_dir():
                raise dm.InputError(f"{path}: cannot write: it is a folder.")
            if not path.parent.is_dir():
                raise dm.InputError(f"{path}: cannot write: there is no folder {path.parent}.")
        except OSError as error:
            raise dm.InputError(f"{path}: cannot write: {error.strerror}.") from error
        if role := taken.get(_identity(path)):
            raise dm.InputError(f"{path} {role}, and would be written over. Choose another name.")
        taken[_identity(path)] = "is named for two outputs"


def _identity(path: str | Path) -> object:
    """What all names of one file share, through links and on a disk that ignores case."""
    try:
        status = Path(path).stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def print_json(fields: Mapping[str, object]) -> None:
    """Print strict JSON: arrays become lists, and a number that is not finite becomes null."""
    print(json.dumps(plain(fields), allow_nan=False))


def print_summary(summary: Summary) -> None:
    """Print a sentence, tables and notes. Nothing in them is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, emoji=False, highlight=False)
    console.print(printable(summary.sentence), style="bold", soft_wrap=True)
    for table in summary.tables:
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column, numeric in zip(table.columns, table.numeric, strict=True):
            grid.add_column(column, justify="right" if numeric else "left", overflow="fold")
        for row in table.rows:
            grid.add_row(*row)
        console.print(f"\n{table.title}", style="italic", soft_wrap=True)
        console.print(grid)
        if table.footnote:
            console.print(f"{table.footnote} (--json gives all)", style="dim")
    for note in summary.notes:
        console.print(f"\n{printable(note)}", soft_wrap=True)


def write_report(context: typer.Context, result: Result, path: Path | None, seed: int | None = None) -> None:
    """Write the report that `--report` asked for, if it did, with the command that reproduces it."""
    if path is not None:
        dm.write_report(result, path, command=shlex.join(["devsmarkov", *context.obj]), seed=seed)
