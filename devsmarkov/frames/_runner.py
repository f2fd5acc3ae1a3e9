"""Runs the replications that a study asks for: from its results file if they are there, else on workers."""

import contextlib
import hashlib
import inspect
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

from devsmarkov import __version__
from devsmarkov._plain import label
from devsmarkov._progress import progress
from devsmarkov._results import counted
from devsmarkov.frames._executors import Workers
from devsmarkov.frames._fingerprint import fingerprint
from devsmarkov.frames._frame import checked_model, drifts, measures
from devsmarkov.frames._records import Failure, Record, checked_measures
from devsmarkov.frames._replications import Replications, gather
from devsmarkov.frames._study_file import StudyFile
from devsmarkov.frames._worker import Outcome
from devsmarkov.kernel import Atomic, Coupled, InputError, ModelError, Simulator, checks, warn
from devsmarkov.kernel._files import PathLike

Build: TypeAlias = Callable[..., Any]
Measure: TypeAlias = Callable[..., Mapping[str, Any]]
Parameters: TypeAlias = Mapping[str, Any]

# A study that runs longer than this tells of its first failure at once, not only at its end.
_PATIENCE_SECONDS = 10.0


class Request(NamedTuple):
    """One replication at one `point`, which is the study's number for a setting of the parameters."""

    point: int
    parameters: Parameters
    replication: int


@dataclass(frozen=True)
class Trial:
    """Builds, runs and measures one model. This is all that travels to a worker."""

    build: Build
    measure: Measure | None
    until: float | None

    def __call__(self, run: tuple[Parameters, int]) -> Record:
        parameters, seed = run
        model = checked_model(self.build(**parameters))
        Simulator(model, seed=seed).run(until=self.until)
        measure = self.measure or measures
        asked = {name: parameters[name] for name in _later_arguments(measure) if name in parameters}
        measured = checked_measures(measure(model, **asked))
        return Record(measured, drifts(model, measured))


class Runner:
    """The replications of one study. Replication k has the same seed at every point: common random numbers.

    Use it in a `with` block, and call `start` first.
    """

    def __init__(
        self, build: Build, measure: Measure | None, until: float | None, seed: int, executor: Executor | None
    ) -> None:
        if isinstance(build, Atomic | Coupled) or not callable(build):
            raise InputError(f"build must be a function that makes a new model each time, not {build!r:.80}.")
        if measure is not None and not callable(measure):
            raise InputError(f"measure must be a function of the model, not {measure!r:.80}.")
        horizon = None if until is None else checks.non_negative("until", until, infinite=True)
        self.seed = checks.integer("seed", seed)
        self._trial = Trial(build, measure, horizon)
        self._workers = Workers(self._trial, executor)
        self._file: StudyFile | None = None
        self._runs: defaultdict[int, dict[int, tuple[int, Record | Failure]]] = defaultdict(dict)
        self._first_error: BaseException | None = None
        self._first_failure: Failure | None = None
        self._announce_at = time.monotonic() + _PATIENCE_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._file is not None:
            self._file.close()
        if kind is None and (failures := self.failures()):
            warn(f"{counted(len(failures), 'replication')} failed, and the rest are kept. {failures[0]}")

    def start(
        self, points: list[Parameters], results: PathLike | None, force: bool, **design: object
    ) -> None:
        """Check that `build` takes the parameters, and open the results file of the study so designed."""
        for parameters in points:
            check_call(self._trial.build, parameters)
        if results is not None:
            settings = [{name: label(value) for name, value in point.items()} for point in points]
            design = {"seed": self.seed, "until": self._trial.until, "parameters": settings, **design}
            code = fingerprint(
                build=self._trial.build,
                measure=self._trial.measure,
                parameters=[sorted(point.items()) for point in points],
                devsmarkov=__version__,
            )
            self._file = StudyFile(results, design, code, force)

    def run(self, requests: Iterable[Request]) -> None:
        """Get the record or failure of each request."""
        wanted = [request for request in requests if not self._recall(request)]
        runs = [(request.parameters, self._seed_of(request)) for request in wanted]
        outcomes = self._workers.outcomes(runs, lambda index, outcome: self._store(wanted[index], outcome))
        with progress("Replications", len(runs)) as advance, contextlib.closing(outcomes):
            for index, outcome in outcomes:
                self._keep(wanted[index], outcome)
                advance(1)
        if not any(isinstance(run, Record) for runs in self._runs.values() for _, run in runs.values()):
            raise self.error("Every replication failed.")

    def value(self, point: int, replication: int, name: str) -> float:
        """One measure of a replication that has been run; NaN if it failed."""
        _, run = self._runs[point][replication]
        if isinstance(run, Failure):
            return math.nan
        value = run.measures[checks.one_of("The objective", name, run.measures)]
        if not isinstance(value, float):
            raise InputError(f"The objective must be a number, and {name!r} is a curve.")
        return value

    def replications(self, point: int, parameters: Parameters, confidence: float) -> Replications:
        return gather(self._runs[point], parameters, confidence)

    def failures(self) -> tuple[Failure, ...]:
        runs = (self._runs[point][k][1] for point in sorted(self._runs) for k in sorted(self._runs[point]))
        return tuple(run for run in runs if isinstance(run, Failure))

    def error(self, message: str) -> ModelError:
        """The error for a study that cannot go on, with the first failure as its cause."""
        error = ModelError(f"{message} {self._first_failure or ''}".strip())
        error.__cause__ = self._first_error
        return error

    def _seed_of(self, request: Request) -> int:
        """A hash, so that studies with neighbouring seeds share no run. 48 bits survive a spreadsheet."""
        text = f"{self.seed}/{request.replication}".encode()
        return int.from_bytes(hashlib.blake2b(text, digest_size=6).digest())

    def _recall(self, request: Request) -> bool:
        record = self._file.read(request.point, request.replication) if self._file else None
        if record is not None:
            self._runs[request.point][request.replication] = self._seed_of(request), record
        return record is not None

    def _store(self, request: Request, outcome: Outcome) -> None:
        if self._file is not None and outcome.error is None:
            point, parameters, replication = request
            self._file.write(point, replication, self._seed_of(request), parameters, outcome.value)

    def _keep(self, request: Request, outcome: Outcome) -> None:
        self._store(request, outcome)
        seed, run = self._seed_of(request), outcome.value
        if outcome.error is not None:
            notes = [f"({note.rstrip('.')})" for note in getattr(outcome.error, "__notes__", [])]
            text = " ".join([f"{type(outcome.error).__name__}: {outcome.error}", *notes])
            run = Failure(request.replication, seed, request.parameters, text, outcome.traceback)
            self._first_error = self._first_error or outcome.exception()
            self._first_failure = self._first_failure or run
        self._runs[request.point][request.replication] = seed, run
        if self._first_failure and time.monotonic() > self._announce_at:
            self._announce_at = math.inf
            warn(f"{self._first_failure} (The others go on.)")


def checked_parameters(name: str, parameters: object) -> dict[str, Any]:
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping) or not all(isinstance(key, str) for key in parameters):
        raise InputError(f"{name} must be a dict of build's arguments by name, not {parameters!r:.80}.")
    return dict(parameters)


def _later_arguments(measure: Measure) -> list[str]:
    """The names of the arguments after the model, by which `measure` asks for parameters."""
    try:
        return list(inspect.signature(measure).parameters)[1:]
    except (TypeError, ValueError):
        return []


def check_call(build: Build, parameters: Parameters) -> None:
    try:
        inspect.signature(build).bind(**parameters)
    except TypeError as error:
        raise InputError(f"The parameters do not suit {label(build)}: {error}.") from None
    except ValueError:  # Compiled classes may have no signature.
        pass


def checked_objective(minimize: str | None, maximize: str | None) -> tuple[str, int]:
    """The measure's name, and the sign that makes it a cost."""
    name = maximize if minimize is None else minimize
    if not isinstance(name, str) or (minimize is not None and maximize is not None):
        raise InputError("Name one measure, as minimize='cost' or as maximize='profit'.")
    return name, -1 if minimize is None else 1
