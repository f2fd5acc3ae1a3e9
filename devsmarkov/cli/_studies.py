"""What `simulate` runs: a user's model, or the player of a chain."""

import contextlib
import functools
import numbers
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import devsmarkov as dm
from devsmarkov.cli import _model_file
from devsmarkov.cli._chain_options import ChainFile
from devsmarkov.frames._export import Exportable as Exportable
from devsmarkov.frames._frame import declared_measures
from devsmarkov.frames._replications import gather
from devsmarkov.frames._runner import Measure, Trial, check_call
from devsmarkov.frames._time_shares import MEASURE, TimeShares

_MOST_ATOMICS_SHOWN = 100
_REMINDER_SECONDS = 20.0
_KERNEL_NAMES = frozenset(dir(dm.Atomic))


@dataclass(frozen=True)
class Plan:
    """The arguments that `replicate` and `sweep` share, and where to run."""

    settings: Mapping[str, Any]
    scheduler: str | None

    def executor(self) -> contextlib.AbstractContextManager[Executor | None]:
        return contextlib.nullcontext() if self.scheduler is None else dm.frames.connect(self.scheduler)


def play_chain(file: ChainFile, start: str | None, plan: Plan) -> TimeShares:
    chain = file.read()
    if plan.settings["until"] is None:
        raise dm.InputError(f"{file.path}: say how long to play the chain, as in --until 10000.")
    until = dm.kernel.checks.positive("--until", plan.settings["until"])
    state = chain.states[0 if start is None else chain.index(start)]
    exact = chain.stationary(start=state)
    build = functools.partial(dm.chains.ChainPlayer, chain)
    with plan.executor() as executor:
        runs = dm.replicate(
            build, _time_shares, parameters={"start": state}, executor=executor, **plan.settings
        )
    return TimeShares(chain.kind, chain.states, until, runs, exact)


def run_model(
    path: Path,
    factory: str,
    plan: Plan,
    *,
    param: list[str] | None,
    sweep: list[str] | None,
    measure: str | None,
    half_width: float | None,
    relative: bool,
    rerun: int | None,
) -> Exportable:
    parameters, over = _model_file.parse_parameters(param or []), _model_file.parse_sweep(sweep or [])
    if both := parameters.keys() & over.keys():
        raise dm.InputError(f"--param and --sweep both give {min(both)}.")
    with _model_file.loaded(path) as module:
        build = _model_file.function_in(module, path, factory)
        gauge: Measure = _any_measures
        if measure is not None or callable(vars(module).get("measure")):
            gauge = _model_file.function_in(module, path, measure or "measure")
        if rerun is not None:
            check_call(build, parameters)
            record = Trial(build, gauge, plan.settings["until"])((parameters, rerun))
            return gather({0: (rerun, record)}, parameters, plan.settings["confidence"])
        with plan.executor() as executor, _reminder(plan.settings["until"]):
            settings = {**plan.settings, "parameters": parameters, "executor": executor}
            if over:
                return dm.frames.sweep(build, gauge, over=over, **settings)
            return dm.replicate(build, gauge, half_width=half_width, relative=relative, **settings)


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep what a model prints out of the JSON, here and in the workers that start meanwhile."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def _reminder(until: float | None) -> Iterator[None]:
    """A model with a generator and no acceptor never stops, and would otherwise just seem slow."""
    message = "There is no --until, so each run goes on until the model stops by itself."
    timer = threading.Timer(_REMINDER_SECONDS, print, [message], {"file": sys.stderr})
    if until is None:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _time_shares(player: Any) -> dict[str, Any]:
    return {MEASURE: list(player.time_shares().values())}


def _any_measures(model: Any) -> Mapping[str, Any]:
    """The measures that a model declares or, for a first look at one with none, the numbers that it holds."""
    return declared_measures(model) or _public_numbers(model)


def _public_numbers(model: Any) -> dict[str, float]:
    atomics, found = dm.kernel.atomics_of(model)[:_MOST_ATOMICS_SHOWN], {}
    for part in atomics:
        prefix = f"{dm.kernel.path_of(part)}.".removeprefix(f"{dm.kernel.path_of(model)}.")
        for name in dir(part):
            if not name.startswith("_") and name not in _KERNEL_NAMES:
                with contextlib.suppress(Exception):  # A property may have no value yet.
                    if isinstance(value := getattr(part, name), numbers.Real):
                        found[prefix + name] = float(value)
    return found or {"end time": max((part.now for part in atomics), default=0.0)}
