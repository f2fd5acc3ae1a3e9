"""The trace as a value change dump, for wave viewers."""

import re
from typing import Any

from devsmarkov.pypdevs import _tree
from devsmarkov.pypdevs.tracers._file import FileTracer
from devsmarkov.pypdevs.util import DEVSException

_LEVELS = str.maketrans("xE", "zx")
_DIGITS = 6  # left for a wire's width, which is known only when its signals come


class TracerVCD(FileTracer):
    """A wire for each port of an atomic. Messages are "b" and then bits: 0, 1, x (floating) or E (error).

    A unit of simulated time is written as a second, in microseconds, which is all that the clock resolves.
    """

    def startTracer(self, recover: bool) -> None:
        super().startTracer(recover)
        self._wires: dict[Any, int] = {}
        self._offsets: list[int] = []  # in the file, of each wire's width
        header = bytearray(b"$timescale 1us $end\n")
        for model in _tree.atomics_by_level(self.server.root):
            header += b"$scope module %s $end\n" % _word(model.full_name)
            for port in model.ports:
                self._wires[port] = len(self._offsets)
                header += b"$var wire "
                self._offsets.append(len(header))
                header += b"%*d %d %s $end\n" % (_DIGITS, 1, self._wires[port], _word(port.name))
            header += b"$upscope $end\n"
        self._widths, self._tick = [1] * len(self._wires), 0
        if not recover:
            floating = "".join(f"bz {wire}\n" for wire in self._wires.values())
            self.write(f"{header.decode()}$enddefinitions $end\n#0\n$dumpvars\n{floating}$end\n")

    def trace(self, time: tuple[float, int], wire: int, bits: str) -> None:
        if (tick := round(time[0] * 1e6)) != self._tick:
            self._tick = tick
            self.write(f"#{tick}\n")
        if len(bits) - 1 > self._widths[wire]:
            self._widen(wire, len(bits) - 1)
        self.write(f"{bits.translate(_LEVELS)} {wire}\n")

    def _widen(self, wire: int, width: int) -> None:
        self.flush()
        with self._path.open("r+b") as file:
            file.seek(self._offsets[wire])
            self._widths[wire] = max(width, int(file.read(_DIGITS)))
            file.seek(self._offsets[wire])
            file.write(b"%*d" % (_DIGITS, self._widths[wire]))

    def traceInternal(self, aDEVS: Any) -> None:
        self._changes(aDEVS, aDEVS.my_output)

    def traceExternal(self, aDEVS: Any) -> None:
        self._changes(aDEVS, aDEVS.my_input)

    def traceConfluent(self, aDEVS: Any) -> None:
        self._changes(aDEVS, aDEVS.my_input | aDEVS.my_output)

    def _changes(self, model: Any, bags: dict[Any, Any]) -> None:
        for port, bag in bags.items():
            for bits in map(str, bag or ()):
                if not re.fullmatch("b[01xE]+", bits):
                    raise DEVSException(f"{port!r}: a VCD trace needs signals such as 'b01', not {bits!r}.")
                if port not in self._wires:
                    raise DEVSException(f"{port!r}: a VCD trace cannot take a port that is added in the run.")
                self._later(model, model.time_last, self._wires[port], bits)


def _word(name: object) -> bytes:
    return re.sub(r"\s|^\$|^$", "_", str(name)).encode("ascii", "backslashreplace")
