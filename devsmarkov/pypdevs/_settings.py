"""The settings of a simulator, under PythonPDEVS's names."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from devsmarkov import kernel
from devsmarkov.kernel import checks
from devsmarkov.kernel._files import PathLike
from devsmarkov.pypdevs._solver import CUSTOM, NONE, PICKLE
from devsmarkov.pypdevs.util import DEVSException

# These choose among data structures, or spread a run over machines, and so leave its results as they are.
_IGNORED_GROUPS = ("setScheduler", "setRelocationDirective", "setActivityRelocator")
_IGNORED = {
    "setAutoAllocator",
    "setFetchAllAfterSimulation",
    "setGreedyAllocator",
    "setInitialAllocator",
    "setLogging",
    "setManualRelocator",
    "setMemoization",
    "setStateSaving",
    "setTerminationModel",
}
_COPYING = {"pickle": PICKLE, "custom": CUSTOM, "none": NONE, 0: PICKLE, 1: CUSTOM, 2: NONE}


class _Unsupported(DEVSException, AttributeError):
    """A setting that does not exist, as `hasattr` and `except DEVSException` both expect it."""


def missing(name: str, advice: str) -> AttributeError:
    """The error for an attribute that a simulator lacks."""
    if name.startswith(("set", "register")):
        return _Unsupported(f"The setting {name} is not supported. {advice}.")
    return AttributeError(f"'Simulator' object has no attribute {name!r}")


@dataclass
class Options:
    """What the setters have asked for. Checkpoints store these by name, so a new one needs a default."""

    end: float = math.inf
    condition: Callable[[tuple[float, int], Any], object] | None = None
    classic: bool = False
    dynamic: bool = False
    copying: int = PICKLE
    new_tracers: list[tuple[str, str, Sequence[Any]]] = field(default_factory=list)
    listeners: dict[Any, Callable[[list[Any]], object]] = field(default_factory=dict)
    kept_states: dict[str, Any] = field(default_factory=dict)
    drawing: tuple[PathLike, bool] | None = None
    progress: bool = False
    reinit: bool = False
    checkpoint: tuple[str, int] | None = None
    round_seconds: float = 1.0
    real_time: bool = False
    scale: float = 1.0
    ports: Mapping[str, Any] = field(default_factory=dict)
    input_file: PathLike | None = None
    platform: Any = "threads"  # or "loop", or a Tk root


class Settings:
    """The setters that only note a choice for the next `simulate`."""

    _options: Options

    def __getattr__(self, name: str) -> Any:
        if name in _IGNORED or name.startswith(_IGNORED_GROUPS):
            return lambda *arguments, **options: None
        raise missing(name, "It may change the results, so it is not ignored")

    def setTerminationTime(self, time: float) -> None:
        """Stop after the events at `time`."""
        self._options.end = _checked(checks.non_negative, "The termination time", time, infinite=True)
        self._options.condition = None

    @property
    def termination_time(self) -> float:
        """Scripts read and assign this as well as call the setter."""
        return self._options.end

    @termination_time.setter
    def termination_time(self, time: float) -> None:
        condition = self._options.condition
        self.setTerminationTime(time)
        self._options.condition = condition

    def setTerminationCondition(self, condition: Callable[[tuple[float, int], Any], object] | None) -> None:
        """Stop once `condition((time, age), model)` is true. It is given the clock of the last step."""
        if condition is not None and not callable(condition):
            raise DEVSException(f"The termination condition must be a function, not {condition!r}.")
        self._options.end, self._options.condition = math.inf, condition

    def setClassicDEVS(self, classicDEVS: bool = True) -> None:
        self._options.classic = bool(classicDEVS)

    def setDSDEVS(self, dsdevs: bool = True) -> None:
        self._options.dynamic = bool(dsdevs)

    def setMessageCopy(self, copy_method: str | int) -> None:
        self._options.copying = _COPYING[_checked(checks.one_of, "The copy method", copy_method, _COPYING)]

    def setVerbose(self, filename: PathLike | None = None) -> None:
        self.setCustomTracer(
            "tracerVerbose", "TracerVerbose", [None if filename is None else _path(filename)]
        )

    def setXML(self, filename: PathLike) -> None:
        self.setCustomTracer("tracerXML", "TracerXML", [_path(filename)])

    def setVCD(self, filename: PathLike, *, exact: bool = False) -> None:
        """PythonPDEVS's layout misplaces most times, which draws a warning; an `exact` file does not."""
        self.setCustomTracer("tracerVCD", "TracerVCD", [_path(filename), bool(exact)])

    def setCell(
        self,
        x_size: int | None = None,
        y_size: int | None = None,
        cell_file: PathLike = "celltrace",
        multifile: bool = False,
    ) -> None:
        sizes = [_checked(checks.integer, "A size of the grid", size, least=1) for size in (x_size, y_size)]
        self.setCustomTracer("tracerCell", "TracerCell", [_path(cell_file), *sizes, multifile])

    def setCustomTracer(self, tracerfile: str, tracerclass: str, args: Sequence[Any]) -> None:
        """Add the tracer `tracerclass(uid, server, *args)` from the module `tracerfile`."""
        self._options.new_tracers.append((tracerfile, tracerclass, args))

    def setListenPorts(self, port: Any, function: Callable[[list[Any]], object]) -> None:
        """Call `function(bag)` after each step in which messages reach `port`."""
        self._options.listeners[port] = function

    def registerState(self, variable: str, model: Any) -> None:
        """After each run, keep the model's state in the simulator's attribute `variable`."""
        self._options.kept_states[variable] = model

    def setDrawModel(
        self, draw_model: bool = True, output_file: PathLike = "model.dot", hide_edge_labels: bool = False
    ) -> None:
        self._options.drawing = (_path(output_file), hide_edge_labels) if draw_model else None

    def setShowProgress(self, progress: bool = True) -> None:
        self._options.progress = bool(progress)

    def setAllowLocalReinit(self, allowed: bool = True) -> None:
        self._options.reinit = bool(allowed)

    def setCheckpointing(self, name: str, checkpoint_interval: int) -> None:
        """Save the run in `name_SIM.pdc` every so many rounds, which last one second unless set otherwise."""
        rounds = _checked(checks.integer, "The checkpoint interval", checkpoint_interval, least=1)
        self._options.checkpoint = (_path(name), rounds)

    def setGVTInterval(self, gvt_int: float) -> None:
        self._options.round_seconds = _checked(checks.positive, "The GVT interval", gvt_int)

    def setActivityTrackingVisualisation(self, visualize: bool, x: int = 0, y: int = 0) -> None:
        if visualize:
            kernel.warn("Activity is not tracked, so setActivityTrackingVisualisation writes no file.")

    def setRealTime(self, realtime: bool = True, scale: float = 1.0) -> None:
        """Make a unit of simulated time last `scale` seconds. `simulate` then returns at once."""
        self._options.real_time, self._options.scale = (
            bool(realtime),
            _checked(checks.positive, "scale", scale),
        )

    def setRealTimePorts(self, ports: Mapping[str, Any]) -> None:
        if not isinstance(ports, Mapping):
            raise DEVSException(f"The real-time ports must be a dict from names to ports, not {ports!r}.")
        self._options.real_time, self._options.ports = True, ports

    def setRealTimeInputFile(self, generator_file: PathLike | None) -> None:
        self._options.real_time = True
        self._options.input_file = None if generator_file is None else _path(generator_file)

    def setRealTimePlatformThreads(self) -> None:
        self._options.real_time, self._options.platform = True, "threads"

    def setRealTimePlatformGameLoop(self) -> None:
        self._options.real_time, self._options.platform = True, "loop"

    def setRealTimePlatformTk(self, tk: Any) -> None:
        self._options.real_time, self._options.platform = True, tk


def _checked(check: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return check(*arguments, **options)
    except kernel.InputError as error:
        raise DEVSException(error) from None


def _path(name: PathLike) -> str:
    if not isinstance(name, str | os.PathLike):
        raise DEVSException(f"A file name must be text or a path, not {name!r}.")
    return os.fspath(name)
