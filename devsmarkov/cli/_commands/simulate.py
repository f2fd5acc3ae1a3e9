"""`devsmarkov simulate`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

import devsmarkov as dm
from devsmarkov.cli import _model_file, _output
from devsmarkov.cli._chain_options import ChainFile, reads_chain


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@reads_chain
def simulate(
    context: typer.Context,
    file: Annotated[
        ChainFile, typer.Argument(metavar="TARGET", help="A chain's file, or a model as path.py:factory.")
    ],
    until: Annotated[
        float | None, _option("T", "Simulated time of a run.  [default: until it stops]")
    ] = None,
    replications: Annotated[int, _option("R", "Independent runs.")] = 30,
    seed: _output.Seed = 0,
    param: Annotated[
        list[str] | None, _option("NAME=VALUE", "An argument of the factory. Repeatable.")
    ] = None,
    sweep: Annotated[
        list[str] | None, _option("NAME=A,B", "Values of an argument to try. Repeatable.")
    ] = None,
    measure: Annotated[
        str | None, _option("NAME", "The file's function from a model to its measures.")
    ] = None,
    half_width: Annotated[float | None, _option("H", "Add runs until every interval is this narrow.")] = None,
    relative: Annotated[
        bool, typer.Option("--relative", help="--half-width is a share of the mean.")
    ] = False,
    rerun: Annotated[
        int | None, _option("SEED", "Run a failed replication alone, with its traceback.")
    ] = None,
    start: Annotated[
        str | None, _option("STATE", "Where a chain starts.  [default: its first state]")
    ] = None,
    confidence: Annotated[float, _option("C", "Level of the intervals.")] = 0.95,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    results: Annotated[Path | None, _option("FILE", "Record each run here, and resume from it.")] = None,
    force_resume: Annotated[
        bool, typer.Option("--force-resume", help="Resume from --results although the code has changed.")
    ] = False,
    out: Annotated[Path | None, _option("FILE", "Write every sample, as .csv or .json.")] = None,
    json: _output.Json = False,
    report: _output.Report = None,
) -> None:
    """Replicate a model, or play a chain beside its exact time shares."""
    from devsmarkov.cli import _studies

    if out is not None:
        dm.kernel.checks.one_of("The extension of --out", out.suffix.lower(), [".csv", ".json"])
    target = _model_file.split_target(file.path)
    _output.check_outputs([file.path if target is None else target[0]], results, out, report)
    settings = {"until": until, "replications": replications, "seed": seed, "confidence": confidence}
    plan = _studies.Plan(settings | {"results": results, "force_resume": force_resume}, scheduler)
    of_model = {"param": param, "sweep": sweep, "measure": measure, "half_width": half_width, "rerun": rerun}
    if relative and half_width is None:
        raise dm.InputError("--relative needs --half-width.")
    result: _studies.Exportable
    if target is None:
        _refuse(of_model, "a chain's file")
        result = _studies.play_chain(file, start, plan)
    else:
        _refuse({"start": start, **file.options}, "a model")
        if sweep:
            _refuse({"half_width": half_width, "rerun": rerun}, "--sweep")
        with _studies.prints_to_stderr() if json else contextlib.nullcontext():
            result = _studies.run_model(*target, plan, relative=relative, **of_model)  # type: ignore[arg-type]
    if json:
        _output.print_json({**result.to_dict(), "until": until, "seed": seed})
    else:
        _output.print_summary(result.summary())
    if out is not None:
        (result.write_csv if out.suffix.lower() == ".csv" else result.write_json)(out)
    _output.write_report(context, result, report, seed)


def _refuse(options: dict[str, Any], target: str) -> None:
    for name, value in options.items():
        if value is not None and value != []:
            raise dm.InputError(f"--{name.replace('_', '-')} does not go with {target}.")
