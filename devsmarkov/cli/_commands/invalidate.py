"""`devsmarkov invalidate`."""

from pathlib import Path
from typing import Annotated

import typer

import devsmarkov as dm
from devsmarkov.cli import _output
from devsmarkov.cli._chain_options import ByteLimit, Decimal, Encoding, Sheet


def invalidate(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table: a row a step, a column a node.")],
    quality: Annotated[
        str | None, typer.Option(metavar="W1,W2,...", help="The nodes' qualities. Equal by default.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="The greatest rise of V that is put down to noise.")] = 0.0,
    method: Annotated[
        str, typer.Option(help="levels: compare with every earlier step. gradient: one move at a time.")
    ] = "levels",
    time: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of times, if it is not recognised.")
    ] = None,
    nodes: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The columns of nodes. By default all the others.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    byte_limit: ByteLimit = None,
    report: _output.Report = None,
    json: _output.Json = False,
) -> None:
    """Test the allocation model against loads observed over time."""
    _output.check_outputs([data], report)
    qualities = None if quality is None else _numbers(quality)
    observed = dm.invalidation.read_observations(
        data,
        time=time,
        nodes=None if nodes is None else [name.strip() for name in nodes.split(",")],
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        **({} if byte_limit is None else {"byte_limit": byte_limit}),
    )
    result = dm.invalidate(observed, quality=qualities, tolerance=tolerance, method=method)  # type: ignore[arg-type]
    _output.write_report(context, result, report)
    if json:
        keys = ["invalidated", "step", "earlier_step", "nodes", "witness", "gradient", "direction", "angle"]
        _output.print_json({key: getattr(result, key) for key in [*keys, "tolerance", "lyapunov"]})
    else:
        _output.print_summary(result.summary())


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise dm.InputError(
            f"--quality must be numbers with commas between, such as 1,2.5,1, not {text!r}."
        ) from None
