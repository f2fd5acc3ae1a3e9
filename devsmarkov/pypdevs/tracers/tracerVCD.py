"""The trace as a value change dump, for wave viewers."""

import datetime
import math
import re
from typing import Any

from devsmarkov import kernel
from devsmarkov.pypdevs import _tree
from devsmarkov.pypdevs.tracers._file import FileTracer
from devsmarkov.pypdevs.util import DEVSException

_LEVELS = str.maketrans("xE", "zx")
_DIGITS = 6  # left for a wire's width, which is known only when its signals come


class TracerVCD(FileTracer):
    """A wire for each port of an atomic. Messages are "b" and then bits: 0, 1, x (floating) or E (error).

    By default the file is the one that PythonPDEVS writes: ten ticks to a unit of time, fractions dropped, no
    new time for a change of the first wire, and every wire declared one bit wide. The first change that this
    misreports draws a warning. An `exact` file has true widths, and writes a unit of time as a second, in
    microseconds, which is all that the clock resolves.
    """

    def __init__(self, uid: int, server: Any, filename: str, exact: bool = False) -> None:
        super().__init__(uid, server, filename)
        self._exact, self._warned = exact, False

    def startTracer(self, recover: bool) -> None:
        super().startTracer(recover)
        self._wires: dict[Any, int] = {}
        self._offsets: list[int] = []  # in the file, of each wire's width
        header = bytearray(b"$timescale 1us $end\n" if self._exact else _preamble())
        for model in [model for model in _tree.atomics_by_level(self.server.root) if model.ports]:
            name = _word(model.full_name)
            header += b"$scope %s %s $end\n" % (b"module" if self._exact else name, name)
            for port in model.ports:
                self._wires[port] = wire = len(self._offsets)
                header += b"$var wire "
                self._offsets.append(len(header))
                header += b"%*d %d %s $end\n" % (_DIGITS if self._exact else 1, 1, wire, _word(port.name))
            header += b"$upscope $end\n"
        self._widths, self._tick = [1] * len(self._wires), None if recover else 0
        if not recover:
            start = "#0\n$dumpvars" if self._exact else "$dumpvars "
            floating = "".join(f"bz {wire}\n" for wire in self._wires.values())
            self.write(f"{header.decode()}$enddefinitions $end\n{start}\n{floating}$end\n")

    def trace(self, model_name: str, time: tuple[float, int], port_name: str, bits: str, wire: int) -> None:
        """The names are passed so that the changes of one instant are sorted by them."""
        tick = round(time[0] * 1e6) if self._exact else 10 * math.floor(time[0])
        if tick != self._tick and (self._exact or wire > 0):
            self._tick = tick
            self.write(f"#{tick}\n")
        self.write(f"{bits.translate(_LEVELS)} {wire}\n")
        wider = len(bits) - 1 > self._widths[wire]
        if self._exact and wider:
            self._widen(wire, len(bits) - 1)
        elif not self._exact and not self._warned and (wider or self._tick != 10 * time[0]):
            self._warned = True
            fault = "on a wire declared one bit wide" if wider else "at another time"
            kernel.warn(
                f"{self.filename}: PythonPDEVS's layout shows {bits} of {model_name}.{port_name} at "
                f"t={time[0]:.12g} {fault}. For true times and widths, call setVCD(..., exact=True)."
            )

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
                self._later(model, model.full_name, model.time_last, str(port.name), bits, self._wires[port])


def _preamble() -> bytes:
    fields = {
        "date": datetime.date.today(),
        "version": "PyDEVS VCD export",
        "comment": "Generated from DEVS-code",
    }
    sections = "".join(f"${name}\n\t{text}\n$end\n" for name, text in fields.items())
    return f"{sections}$timescale 1ns $end\n".encode()


def _word(name: object) -> bytes:
    return re.sub(r"\s|^\$|^$", "_", str(name)).encode("ascii", "backslashreplace")
