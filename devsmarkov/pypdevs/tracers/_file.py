"""What the built-in tracers share: a file that is open only during a run."""

import sys
from pathlib import Path
from typing import Any, TextIO

from devsmarkov.pypdevs.tracers.tracerBase import BaseTracer
from devsmarkov.pypdevs.util import DEVSException, runTraceAtController, toStr


class FileTracer(BaseTracer):
    """Writes to `filename`, or to standard output if that is None."""

    def __init__(self, uid: int, server: Any, filename: str | None) -> None:
        super().__init__(uid, server)
        self.filename = filename
        self._file: TextIO | None = None

    def startTracer(self, recover: bool) -> None:
        if self.filename is not None:
            self._path = Path(self.filename).absolute()
            self._file = opened(self._path, "a" if recover else "w")

    def stopTracer(self) -> None:
        self.flush()
        if self._file is not None:
            self._file.close()
            self._file = None

    def flush(self) -> None:
        if self.filename is None:
            sys.stdout.flush()
        elif self._file is not None:
            self._file.flush()

    def write(self, text: str) -> None:
        if self.filename is not None and self._file is None:
            self._file = opened(self._path, "a")
        (self._file or sys.stdout).write(text)

    def _later(self, model: Any, *arguments: Any) -> None:
        quoted = [toStr(value) if isinstance(value, str) else value for value in arguments]
        runTraceAtController(self.server, self.uid, model, quoted)


def opened(path: Path, mode: str) -> Any:
    try:
        return path.open(mode, encoding="utf-8", errors="backslashreplace", newline="\n")
    except OSError as error:
        raise DEVSException(f"{path}: cannot write: {error.strerror or error}.") from error
