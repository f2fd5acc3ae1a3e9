"""A run that keeps step with the wall clock, beside the program that started it."""

import ast
import math
import re
import threading
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from devsmarkov.kernel import InputError, Simulator
from devsmarkov.kernel._files import PathLike
from devsmarkov.kernel._pacing import Pacer
from devsmarkov.pypdevs._host import RootHost
from devsmarkov.pypdevs._settings import Options
from devsmarkov.pypdevs._tracing import TraceServer
from devsmarkov.pypdevs.util import DEVSException

_TK_MILLISECONDS = 10


class RealTime:
    """Every platform calls `catch_up` again and again: a thread of ours, the user's loop, or Tk's."""

    def __init__(
        self,
        simulator: Simulator[RootHost],
        options: Options,
        server: TraceServer,
        conclude: Callable[[], None],
    ) -> None:
        self._simulator, self._options, self._server, self._conclude = simulator, options, server, conclude
        self._interrupts: deque[tuple[float, Any]] = deque()
        self._stepping = threading.Lock()
        self.over = False
        host = simulator.model
        # An input may come before the end though the next event is after it, so the wall clock decides.
        self._end, host.end, host.pause = host.end, math.inf, math.inf
        start = max(simulator.now, host.solver.now)  # a loaded run's kernel starts at 0
        if options.input_file is not None:
            for time, arrival in _read_inputs(options.input_file, options.ports):
                simulator.inject(host.arrivals, arrival, at=max(round(start + time, 6), start))
            options.input_file = None
        host.ended = host.should_end()
        self._pacer = Pacer(start, options.scale)

    def start(self) -> None:
        if self._options.platform == "threads":
            self.catch_up()
            threading.Thread(target=self._keep_up, name="real-time run", daemon=True).start()
        elif self._options.platform == "loop":
            self.catch_up()
        else:
            self._tick()

    def interrupt(self, text: str) -> None:
        self._interrupts.append(
            (self._pacer.wall_time(), _arrival(text, self._options.ports, "The interrupt"))
        )
        self._pacer.wake()

    def catch_up(self) -> None:
        """Take the steps whose time has come. A call from within one of them does nothing."""
        if self.over or not self._stepping.acquire(blocking=False):
            return
        simulator, host = self._simulator, self._simulator.model
        over = True  # unless the steps succeed
        try:
            while self._interrupts:
                time, arrival = self._interrupts.popleft()
                simulator.inject(host.arrivals, arrival, at=max(round(time, 6), simulator.now))
            until = min(round(self._pacer.wall_time(), 6), self._end)
            if not host.ended and simulator.next_time <= until:
                simulator.run(until)
                self._server.flush()
            over = (
                host.ended
                or until == self._end
                or (simulator.next_time == math.inf and not self._options.ports)
            )
        finally:
            if over:
                self._conclude()
            self.over = over
            self._stepping.release()

    def _keep_up(self) -> None:
        while not self.over:
            self._pacer.wait_until(min(self._simulator.next_time, self._end))
            self.catch_up()

    def _tick(self) -> None:
        self.catch_up()
        if not self.over:
            self._options.platform.after(_TK_MILLISECONDS, self._tick)


def _arrival(text: str, ports: Mapping[str, Any], place: str) -> tuple[Any, list[Any]]:
    """The port and the bag of "port value". A value in brackets is read as a literal, if it is one."""
    name, _, value = str(text).partition(" ")
    if name not in ports or not value:
        names = ", ".join(map(str, ports)) or "none: call setRealTimePorts"
        raise DEVSException(f"{place} has {text!r}, not a port and a value. The ports are {names}.")
    try:
        return ports[name], [ast.literal_eval(value) if value[0] in "([{" else value]
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return ports[name], [value]


def _read_inputs(path: PathLike, ports: Mapping[str, Any]) -> list[tuple[float, Any]]:
    """The lines "time port value" of a file."""
    inputs: list[tuple[float, Any]] = []
    for number, line in enumerate(_lines(path), 1):
        if fields := line.strip().split(maxsplit=2):
            place = f"{path}, line {number}"
            try:
                time = float(fields[0])
            except ValueError:
                time = math.nan
            if not 0 <= time < math.inf:
                raise DEVSException(f"{place} starts with {fields[0]!r}, not a time of zero or more.")
            inputs.append((time, _arrival(" ".join(fields[1:]), ports, place)))
    return inputs


def _lines(path: PathLike) -> list[str]:
    from devsmarkov.formats._source import Source  # not above: that package loads SciPy

    try:
        return [] if Path(path).is_file() and not Path(path).stat().st_size else Source(path).lines()
    except InputError as error:
        raise DEVSException(re.sub("Name its encoding.*", "Save it as UTF-8.", str(error))) from None
