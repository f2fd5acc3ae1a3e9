"""How every command gives its answer: as tables, as JSON, or as a report."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

import devsmarkov as dm
from devsmarkov._plain import plain
from devsmarkov._results import Result, Summary, printable

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an offline HTML report.")]
Seed = Annotated[int, typer.Option(help="Seed of the random numbers.")]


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
