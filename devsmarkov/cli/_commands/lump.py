"""`devsmarkov lump`: the coarsest exact lumping of a chain, or the figures of a given partition."""

from typing import Annotated

import typer

import devsmarkov as dm
from devsmarkov.cli import _output
from devsmarkov.cli._chain_options import ChainFile, reads_chain


@reads_chain
def lump(
    file: ChainFile,
    labels: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Keep states with different labels apart: a .lab file or a table."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Heed this label alone. May be repeated.")
    ] = None,
    partition: Annotated[
        str | None, typer.Option(metavar="FILE", help="Reduce by this partition, and say how exact it is.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="Relative difference that counts as rounding.")] = 1e-8,
    unweighted: Annotated[
        bool, typer.Option("--unweighted", help="With --partition, average a group's rows as MS4 Me does.")
    ] = False,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Write the reduced chain.")] = None,
    partition_out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the groups as XML.")
    ] = None,
    json: _output.Json = False,
) -> None:
    """Merge the states that behave alike, losing nothing."""
    if labels and partition:
        raise dm.InputError("--labels finds a partition and --partition gives one: choose one of the two.")
    if only and not labels:
        raise dm.InputError("--only picks among the labels of a file: give that file with --labels.")
    if unweighted and not partition:
        raise dm.InputError("--unweighted is for a partition that is not exact: give one with --partition.")
    _output.check_outputs([file.path, labels, partition], partition_out, chain=out)
    chain = file.read()
    options = file.shared("encoding", "byte_limit")
    result: dm.aggregation.Aggregation | dm.aggregation.Lumping
    if partition:
        groups = dm.formats.read_partition(partition, chain.states, **options)
        weights = "uniform" if len(chain.closed_classes()) > 1 else None
        if weights:
            dm.kernel.warn("The steady state is not unique, so all states are given the same weight.")
        result = dm.aggregation.evaluate(chain, groups, objective="lumpability", weights=weights)
        figures = {name: getattr(result, name) for name in ("steady_state_error", "unweighted_error")}
        reduced = result.unweighted_chain if unweighted else result.chain
    else:
        keep = dm.formats.read_labels(labels, chain.states, only=only or None, **options) if labels else None
        result = dm.lump(chain, keep, tolerance=tolerance)
        figures, reduced = {}, result.chain

    if out:
        dm.write_chain(reduced, out)
    if partition_out:
        dm.formats.write_partition(result.groups, partition_out)
    if json:
        _output.print_json({"groups": result.groups, "epsilon": result.epsilon, **figures})
    else:
        _output.print_summary(result.summary())
