"""The tables and machine code that the simulation loop runs."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import symengine as se
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov.population import _expressions
from devsmarkov.population._expressions import SIZE, Expression, coordinate
from devsmarkov.population._jumps import Jumps

# Recomputing one rate on its own, with its partial sums, costs about as much as this many rates in one sweep.
_SWEEP_ADVANTAGE = 8
_WORTH_OPTIMIZING = 200  # operations; LLVM's optimizer takes more than linear time


class Program:
    """Rates read one array of values: the coordinates, a spare cell, the size, then `constants`.

    With few transitions, one function computes every rate. With many, the program is `selective`: a jump
    recomputes only its `dependents`. Rates that differ only in their coordinates and constants then share a
    function, because compiling one for each would take longer than most runs.
    """

    def __init__(self, jumps: Jumps, rates: Sequence[Expression], selective: bool | None = None) -> None:
        self.dimension = jumps.coordinates.dimension
        self.moved, self.changes = jumps.padded()
        reads = [_expressions.coordinates_in(rate) for rate in rates]
        ends, columns = _flattened(reads)
        pattern = sparse.csr_array((np.ones(len(columns)), columns, ends), shape=jumps.matrix.shape)
        # Counted with repeats, so that the table is built only when it is known to be small.
        recomputed = float((abs(jumps.matrix).sign() @ pattern.sum(axis=0)).mean())
        self.selective = _SWEEP_ADVANTAGE * recomputed < len(rates) if selective is None else selective
        self.rates_an_event = int(recomputed) + 1 if self.selective else len(rates)
        self.constants: list[float] = []
        dependents = sparse.csr_array(abs(jumps.matrix) @ pattern.T if self.selective else (jumps.count, 1))
        self.dependent_ends = dependents.indptr.astype(np.intp)
        self.dependents = dependents.indices.astype(np.intp)
        self.functions, arguments = self._shared(rates, reads) if self.selective else (self._sweep(rates), [])
        self.argument_ends, self.arguments = _flattened(arguments)
        pointers = {
            id(function): _pointers(function) for function in {id(f): f for f in self.functions}.values()
        }
        self.code, self.data = np.array([pointers[id(f)] for f in self.functions], dtype=np.uintp).T.copy()

    def _sweep(self, rates: Sequence[Expression]) -> list[Any]:
        inputs = [*map(coordinate, range(self.dimension + 1)), SIZE]
        effort = 2 if se.count_ops(*rates) < _WORTH_OPTIMIZING else 0
        return [_expressions.machine_code(inputs, list(map(_expressions.exact, rates)), effort=effort)]

    def _shared(
        self, rates: Sequence[Expression], reads: list[list[int]]
    ) -> tuple[list[Any], list[list[int]]]:
        compiled: dict[Expression, Any] = {}
        functions, arguments = [], []
        for rate, read in zip(rates, reads, strict=True):
            constants: list[float] = []
            renamed = rate.xreplace({coordinate(index): coordinate(k) for k, index in enumerate(read)})
            form = _without_constants(renamed, constants)
            if form not in compiled:
                inputs = [*map(coordinate, range(len(read))), SIZE, *map(_constant, range(len(constants)))]
                compiled[form] = _expressions.machine_code(inputs, [_expressions.exact(form)])
            first = self.dimension + 2 + len(self.constants)
            functions.append(compiled[form])
            arguments.append([*read, self.dimension + 1, *range(first, first + len(constants))])
            self.constants += constants
        return functions, arguments


def _constant(index: int) -> Expression:
    return se.Symbol(f"c{index}")


def _without_constants(expression: Expression, constants: list[float]) -> Expression:
    """`expression` with a symbol for each number but its exponents. The numbers are added to `constants`."""
    if expression.is_Number and not math.isclose(abs(expression), 1, rel_tol=0):
        constants.append(float(expression))
        return _constant(len(constants) - 1)
    if expression.is_Pow and expression.args[1].is_Number:
        return _without_constants(expression.args[0], constants) ** expression.args[1]
    parts = [_without_constants(part, constants) for part in expression.args]
    return _expressions.rebuilt(expression, parts) if parts else expression


def _pointers(function: Any) -> tuple[int, int]:
    """The addresses of a function's code and of the data that it is to be passed."""
    code, data = function.as_ctypes()
    return ctypes.cast(code, ctypes.c_void_p).value or 0, data.value or 0


def _flattened(rows: list[list[int]]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    ends = np.cumsum([0, *map(len, rows)], dtype=np.intp)
    return ends, np.array([item for row in rows for item in row], dtype=np.intp)
