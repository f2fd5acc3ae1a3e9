"""The trace of a grid of cells."""

from pathlib import Path
from typing import Any

from devsmarkov.pypdevs.tracers._file import FileTracer, opened
from devsmarkov.pypdevs.util import DEVSException


class TracerCell(FileTracer):
    """Writes the grid whenever time moves on. A cell has `x`, `y`, and a state with `toCellState()`.

    With `multifile`, each grid goes to a file of its own, named `filename % number`.
    """

    def __init__(
        self, uid: int, server: Any, filename: str, x_size: int, y_size: int, multifile: bool
    ) -> None:
        super().__init__(uid, server, None if multifile else filename)
        self._pattern = filename if multifile else None
        if multifile and "%" not in filename:
            raise DEVSException(
                f"With multifile, the file name needs a place for a number, as in {filename}%05d."
            )
        self.cells = [["None"] * y_size for _ in range(x_size)]
        self._time, self._grids = 0.0, 0

    def trace(self, x: int, y: int, time: tuple[float, int], state: str) -> None:
        if time[0] != self._time:
            grid = "".join(" ".join(row) + " \n" for row in self.cells)
            self._grids += 1
            if self._pattern is None:
                self.write(f"== At time {self._time} ===\n{grid}")
            else:
                with opened(Path(self._pattern % self._grids), "w") as file:
                    file.write(grid)
            self._time = time[0]
        self.cells[x][y] = state

    def traceInit(self, aDEVS: Any, t: tuple[float, int]) -> None:
        if hasattr(aDEVS, "x") and hasattr(aDEVS, "y") and hasattr(aDEVS.state, "toCellState"):
            self._later(aDEVS, aDEVS.x, aDEVS.y, t, str(aDEVS.state.toCellState()))

    def traceInternal(self, aDEVS: Any) -> None:
        self.traceInit(aDEVS, aDEVS.time_last)

    traceExternal = traceConfluent = traceInternal
