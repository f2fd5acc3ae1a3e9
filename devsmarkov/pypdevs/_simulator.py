"""PythonPDEVS's `Simulator`, which sets a model up as a `RootHost` and has the kernel run it."""

import contextlib
import copy
import math
import time
from collections.abc import Iterator
from typing import Any

from devsmarkov import kernel
from devsmarkov._progress import progress
from devsmarkov.pypdevs import _checkpoint, _tree
from devsmarkov.pypdevs._drawing import draw
from devsmarkov.pypdevs._host import RootHost
from devsmarkov.pypdevs._real_time import RealTime
from devsmarkov.pypdevs._settings import Options, Settings
from devsmarkov.pypdevs._solver import FULL
from devsmarkov.pypdevs._structure import Editor
from devsmarkov.pypdevs._tracing import TraceServer
from devsmarkov.pypdevs.util import DEVSException

_PROGRESS_SECONDS = 0.2
_PARTS = ("_options", "_atomics", "_server", "_kernel", "_editor", "_real_time", "_original", "_paused")


class _Aborted(DEVSException, SystemExit):
    """A `DEVSException` in a run. As in PythonPDEVS, it ends the program with status 1 unless caught."""

    code = 1


class Simulator(Settings):
    """Runs `model` in place. `simulate` may be called again, to go on to a later end."""

    __module__ = "devsmarkov.pypdevs.simulator"  # checkpoints name the class, so give the public place

    def __init__(self, model: Any) -> None:
        self.model = model
        self._set_up(Options(), _tree.place(model))
        if hasattr(model, "simSettings"):
            model.simSettings(self)

    def _set_up(self, options: Options, atomics: list[Any]) -> None:
        self._options, self._atomics = options, atomics
        self._server = TraceServer(self.model)
        self._kernel: kernel.Simulator[RootHost] | None = None
        self._real_time: RealTime | None = None
        self._original: tuple[list[Any], list[dict[str, Any]]] | None = None
        self._paused: dict[str, Any] | None = None  # where a loaded simulator stood, until it is resumed

    def simulate(self) -> None:
        """Run until the termination time or condition, or else until all models are passive."""
        if self._real_time is not None and not self._real_time.over:
            raise DEVSException("The real-time run is still going on.")
        if self._options.real_time and self._options.checkpoint:
            raise DEVSException("A real-time run cannot have checkpoints.")
        with self._aborting():
            simulator = self._prepared()
            if self._options.real_time:
                self._real_time = RealTime(simulator, self._options, self._server, self._conclude)
                self._real_time.start()
            else:
                self._run(simulator)

    @contextlib.contextmanager
    def _aborting(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._server.stop()
            if isinstance(error, DEVSException) and not isinstance(error, _Aborted):
                print(error)
                raise _Aborted(*error.args) from error
            raise

    def _prepared(self) -> kernel.Simulator[RootHost]:
        options = self._options
        self._resume()
        if options.drawing is not None:
            if self._kernel is not None:
                raise DEVSException("A model can be drawn only before its first run.")
            draw(self.model, *options.drawing)
            options.drawing = None
        while options.new_tracers:
            self._server.add(options.new_tracers.pop(0))
        if self._kernel is None:
            self._kernel = self._started()
        host, solver = self._kernel.model, self._kernel.model.solver
        host.end, host.condition = options.end, options.condition
        host.after_step = self._after_step if options.dynamic or options.listeners else None
        solver.classic, solver.copying, solver.taps = options.classic, options.copying, options.listeners
        solver.tracer = self._server.transition if self._server.tracers else None
        solver.routes.clear()
        return self._kernel

    def _started(self) -> kernel.Simulator[RootHost]:
        if self._options.reinit and self._original is None:
            parts = [part for model in _tree.depth_first(self.model) for part in (model, *model.ports)]
            self._original = parts, _copy_among(parts, [vars(part) for part in parts])
        if _tree.is_coupled(self.model):
            self.model.component_set = _tree.atomics_by_level(self.model)
        host = RootHost(self.model, FULL)
        for atomic in self._atomics:
            host.start(atomic)
            self._trace_start(atomic)
        self._editor = Editor(self.model, host.solver, self._trace_start, {}, len(self._atomics))
        return kernel.Simulator(host)

    def _trace_start(self, model: Any) -> None:
        self._server.initial(model, (0.0, 0) if self._kernel is None else self._kernel.model.solver.clock)

    def _after_step(self, players: list[Any]) -> None:
        solver = self._editor.solver
        heard, solver.heard = solver.heard, {}
        for port, bag in heard.items():
            self._options.listeners[port](bag)
        if self._options.dynamic:
            self._editor.ask([player.model for player in players])

    def _run(self, simulator: kernel.Simulator[RootHost]) -> None:
        """Run in slices of wall time, between which come checkpoints and the progress bar."""
        host, options = simulator.model, self._options
        seconds = options.checkpoint[1] * options.round_seconds if options.checkpoint else math.inf
        shown = options.progress and options.end < math.inf
        with progress("Simulating", options.end) if shown else contextlib.nullcontext() as advance:
            host.ended, saved, reported = host.should_end(), time.monotonic(), 0.0
            while not host.ended and simulator.next_time < math.inf:
                if options.checkpoint and time.monotonic() >= saved + seconds:
                    self._server.flush()
                    _checkpoint.save(options.checkpoint[0], self)
                    saved = time.monotonic()
                host.pause = min(saved + seconds, time.monotonic() + _PROGRESS_SECONDS if shown else math.inf)
                simulator.run()
                if advance:
                    advance(simulator.now - reported)
                    reported = simulator.now
        self._conclude()

    def _conclude(self) -> None:
        self._server.stop()
        for variable, model in self._options.kept_states.items():
            setattr(self, variable, self._atomic(model).state)

    def __getstate__(self) -> dict[str, Any]:
        """The record that a checkpoint stores: plain data and the user's objects. Never rename a key."""
        run = self._paused
        if self._kernel is not None:
            run = {
                "clock": self._editor.solver.clock,
                "timetable": self._editor.solver.timetable(),
                "shared": self._editor.shared,
                "next_id": self._editor.next_id,
                "tracers": self._server.recipes,
            }
        return {
            "attributes": {name: value for name, value in vars(self).items() if name not in _PARTS},
            "settings": vars(self._options),
            "atomics": self._atomics,
            "original": self._original,
            "run": run,
        }

    def __setstate__(self, record: dict[str, Any]) -> None:
        vars(self).update(record["attributes"])
        self._set_up(Options(**record["settings"]), record["atomics"])
        self._original, self._paused = record["original"], record["run"]

    def _resume(self) -> None:
        """Rebuild a loaded run. That has to wait until now, since while loading the models may be empty."""
        if (run := self._paused) is not None:
            host = RootHost(self.model, FULL)
            host.solver.resume(run["clock"], run["timetable"])
            self._editor = Editor(self.model, host.solver, self._trace_start, run["shared"], run["next_id"])
            self._kernel, self._paused = kernel.Simulator(host), None
            for recipe in run["tracers"]:
                self._server.add(recipe, recover=True)

    def reinit(self) -> None:
        """Put every model back as it was before the first run, and drop the tracers."""
        self._resume()
        if not self._options.reinit or (self._kernel is not None and self._original is None):
            raise DEVSException("To use reinit, call setAllowLocalReinit() before the first run.")
        if self._original is not None:
            parts, attributes = self._original
            for part, own in zip(parts, _copy_among(parts, attributes), strict=True):
                vars(part).clear()
                vars(part).update(own)
        self._server.remove_all()
        self._kernel = None

    def setRemoveTracers(self) -> None:
        self._resume()
        self._options.new_tracers.clear()
        self._server.remove_all()

    def setModelState(self, model: Any, new_state: Any) -> None:
        """Replace a model's state between runs. Its next event stays where it is, as for the two below."""
        self.setModelAttribute(model, "state", new_state)

    def setModelStateAttr(self, model: Any, attr: str, value: Any) -> None:
        setattr(self._atomic(model).state, attr, value)
        self._trace_edit(model, f"model.state.{attr}", value)

    def setModelAttribute(self, model: Any, attr: str, value: Any) -> None:
        setattr(self._atomic(model), attr, value)
        self._trace_edit(model, f"model.{attr}", value)

    def _trace_edit(self, model: Any, variable: str, value: Any) -> None:
        if self._kernel is not None:
            self._server.edit(self._kernel.model.solver.clock, self._atomic(model), variable, value)

    def _atomic(self, model: Any) -> Any:
        """An atomic, given itself or by its number."""
        self._resume()
        if not isinstance(model, int):
            return model
        for atomic in self._atomics if self._kernel is None else self._kernel.model.solver.models():
            if atomic.model_id == model:
                return atomic
        raise DEVSException(f"No atomic model has the number {model}.")

    def realtime_interrupt(self, string: str) -> None:
        """Send "port value" to one of the real-time ports, now. Any thread may."""
        self._running_in_real_time().interrupt(string)

    def realtime_loop_call(self) -> None:
        """On the game-loop platform, take the steps whose time has come."""
        self._running_in_real_time().catch_up()

    def _running_in_real_time(self) -> RealTime:
        if self._real_time is None:
            raise DEVSException("There is no real-time run: call setRealTime() and then simulate().")
        return self._real_time


def loadCheckpoint(name: str) -> Simulator | None:
    """Finish the run that was saved under `name`, and return its simulator; None if there is no such file.

    Like any pickle, a checkpoint can run code, so load only one that you trust.
    """
    simulator: Simulator | None = _checkpoint.load(name)
    if simulator is not None:
        simulator.simulate()
    return simulator


def _copy_among(parts: list[Any], attributes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A deep copy in which the models and ports stay themselves, so that users' references to them hold."""
    return copy.deepcopy(attributes, {id(part): part for part in parts})
