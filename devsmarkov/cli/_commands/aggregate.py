"""`devsmarkov aggregate`: the best partition of a chain, and the reduced chain."""

import contextlib
import csv
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import devsmarkov as dm
from devsmarkov.cli import _output
from devsmarkov.cli._chain_options import ChainFile, reads_chain

if TYPE_CHECKING:
    from devsmarkov.aggregation import Aggregation, DivergenceCurve

_INTERRUPTED = 130
_FIELDS = """
    groups objective method divergence proved_optimal lower_bound gap kl lumpability information_kept epsilon
    lumped_std steady_state_error unweighted_error exact_lumping stopped history
"""


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@reads_chain
def aggregate(
    context: typer.Context,
    file: ChainFile,
    groups: Annotated[int | None, _option("M", "Number of groups.")] = None,
    curve: Annotated[int | None, _option("M", "Try every number of groups up to M, and suggest one.")] = None,
    max_divergence: Annotated[
        float | None, _option("NATS", "Use the fewest groups that lose no more.")
    ] = None,
    min_information: Annotated[
        float | None, _option("SHARE", "Use the fewest groups that keep as much.")
    ] = None,
    max_epsilon: Annotated[
        float | None, _option("X", "Use the fewest groups that are as near lumpable.")
    ] = None,
    objective: Annotated[str, _option("NAME", "kl or lumpability.")] = "kl",
    method: Annotated[str, _option("NAME", "auto, exact, search, gradient, spectral or random.")] = "auto",
    seed: _output.Seed = 0,
    effort: Annotated[float, _option("X", "Multiple of the default work.")] = 1.0,
    time_limit: Annotated[float | None, _option("SECONDS", "Then give the best so far.")] = None,
    together: Annotated[
        list[str] | None, _option("A,B", "States that must share a group; repeatable.")
    ] = None,
    apart: Annotated[
        list[str] | None, _option("A,B", "States of which no two may share one; repeatable.")
    ] = None,
    labels: Annotated[str | None, _option("FILE", "Never merge states that differ in these labels.")] = None,
    weights: Annotated[
        str | None, _option("W", "In place of the steady state: 'uniform', or a number a state, as 1,1,2.")
    ] = None,
    limit: Annotated[float, _option("N", "Most partitions that the exact method takes on.")] = 1e11,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run the restarts on this Dask scheduler.")] = None,
    out: Annotated[
        Path | None, _option("FILE", "Write the reduced chain; the extension names the format.")
    ] = None,
    unweighted: Annotated[
        bool, typer.Option("--unweighted", help="For --out, average a group's rows plainly, as MS4 Me does.")
    ] = False,
    partition_out: Annotated[Path | None, _option("FILE", "Write the groups as XML.")] = None,
    report: _output.Report = None,
    json: _output.Json = False,
) -> None:
    """Reduce a chain to a few groups of states, losing as little as possible."""
    targets = {"divergence": max_divergence, "information_kept": min_information, "epsilon": max_epsilon}
    if (
        sum([groups is not None, curve is not None, any(value is not None for value in targets.values())])
        != 1
    ):
        raise dm.InputError(
            "Say how many groups in one way: --groups, --curve, or targets such as --max-divergence."
        )
    _output.check_outputs([file.path, labels], partition_out, report, chain=out)
    chain = file.read()
    options: dict[str, Any] = {"objective": objective, "method": method, "seed": seed, "effort": effort}
    options |= {"time_limit": time_limit, "limit": limit, "weights": _weights(weights)}
    if labels is not None:
        options["keep"] = dm.formats.read_labels(
            labels, chain.states, **file.shared("encoding", "byte_limit")
        )
    with (
        dm.frames.connect(scheduler) if scheduler else contextlib.nullcontext() as executor,
        _about(file.path),
    ):
        options |= {"together": _lists(chain, together), "apart": _lists(chain, apart), "executor": executor}
        sizes = None if curve is None else dm.aggregation.divergence_curve(chain, curve, **options)
        if sizes is not None:
            result = sizes.at(sizes.suggested)
        elif groups is not None:
            result = dm.aggregate(chain, groups, **options)
        else:
            result = dm.aggregation.smallest(chain, **targets, **options)
    _show(result, sizes, json)
    if (sizes.results[-1] if sizes else result).stopped == "interrupt":
        _stop_if_any_exists(out, partition_out, report)
    if out is not None:
        dm.write_chain(result.unweighted_chain if unweighted else result.chain, out)
    if partition_out is not None:
        dm.formats.write_partition(result.groups, partition_out)
    _output.write_report(context, sizes or result, report, seed)


def _stop_if_any_exists(*paths: Path | None) -> None:
    for path in paths:
        if path is not None and path.is_file():
            dm.kernel.warn(f"No file was written, since a search cut short must not replace {path}.")
            raise typer.Exit(_INTERRUPTED)


@contextlib.contextmanager
def _about(path: str) -> Iterator[None]:
    try:
        yield
    except dm.InputError as error:
        raise dm.InputError(f"{path}: {error}") from error


def _weights(text: str | None) -> str | list[float] | None:
    if text is None or text == "uniform":
        return text
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise dm.InputError(f"--weights must be 'uniform' or numbers such as 1,1,2, not {text!r}.") from None


def _lists(chain: "dm.Chain", texts: list[str] | None) -> list[list[Any]]:
    """Each text is a line of CSV, so that a name with a comma can be quoted."""
    states = {str(state): state for state in chain.states} if texts else {}
    rows = csv.reader((text.replace("\n", " ") for text in texts or []), skipinitialspace=True)
    lists = [[states.get(name, name) for name in row] for row in rows]
    for text, names in zip(texts or [], lists, strict=False):
        if len(names) < 2:
            raise dm.InputError(f"A pin needs two states or more, with commas between them, not {text!r}.")
    return lists


def _show(result: "Aggregation", sizes: "DivergenceCurve | None", json: bool) -> None:
    if json:
        fields = {name: getattr(result, name) for name in _FIELDS.split()}
        if sizes is not None:
            fields |= {"suggested": sizes.suggested, "sizes": sizes.sizes, "divergences": sizes.divergences}
        _output.print_json(fields)
        return
    if sizes is not None:
        _output.print_summary(sizes.summary())
        print()
    _output.print_summary(result.summary())
