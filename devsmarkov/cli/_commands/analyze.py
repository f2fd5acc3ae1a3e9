"""`devsmarkov analyze`: a chain's classes, steady state and main figures."""

import dataclasses
from typing import Annotated, Any, cast

import typer

import devsmarkov as dm
from devsmarkov.cli import _output
from devsmarkov.cli._chain_options import ChainFile, reads_chain


@reads_chain
def analyze(
    context: typer.Context,
    file: ChainFile,
    start: Annotated[
        str | None, typer.Option(metavar="STATE", help="Start here, not in the file's first state.")
    ] = None,
    time: Annotated[
        float | None, typer.Option(metavar="T", help="Add the distribution after this time or many steps.")
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Add the chance and time of reaching this state. May be repeated."),
    ] = None,
    labels: Annotated[
        str | None, typer.Option(metavar="FILE", help="Read --target as labels of this .lab file or table.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="Solver: auto, direct or iterative.")] = "auto",
    limit: Annotated[float, typer.Option(metavar="N", help="Most steps to take for --time.")] = 1e7,
    report: _output.Report = None,
    json: _output.Json = False,
) -> None:
    """Find a chain's classes and steady state."""
    if labels and not target:
        raise dm.InputError("--labels names sets of states: pick one with --target.")
    _output.check_outputs([file.path, labels], report)
    chain = file.read()
    if labels:
        found = dm.formats.read_labels(
            labels, chain.states, only=target, **file.shared("encoding", "byte_limit")
        )
        target = [state for state, own in zip(chain.states, found, strict=True) if own]
    try:
        options = cast(Any, {"method": method, "limit": limit})
        result = dm.chains.analyze(chain, start=start, time=time, target=target, **options)
    except dm.Error as error:
        raise type(error)(f"{file.path}: {error}".replace("`limit`", "--limit")) from error
    _output.write_report(context, result, report)
    if json:
        figures = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)[1:]}
        _output.print_json({"kind": chain.kind, "states": chain.states, **figures})
    else:
        _output.print_summary(result.summary())
