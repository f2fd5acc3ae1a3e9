"""A file that grows for as long as a simulator runs, and yet spares an older one if the run fails."""

import shutil
from pathlib import Path
from typing import TextIO

from devsmarkov.kernel._errors import InputError
from devsmarkov.kernel._files import PathLike, path_name


class TraceFile:
    """Text for `path`. If that would overwrite something, it goes to `partial`, beside it, until `commit`."""

    def __init__(self, path: PathLike) -> None:
        self.name = path_name(path)
        self.partial: Path | None = None
        try:
            self._target = Path(path).resolve()
            if self._target.is_file() and self._target.stat().st_size:
                self.partial = self._target.with_name(f"{self._target.name}.partial")
            self._file = _opened(self.partial or Path(path), "w")
            if self.partial is not None:
                shutil.copymode(self._target, self.partial)
        except OSError as error:
            raise self._cannot_write(error) from error

    def write(self, text: str) -> None:
        try:
            self._file.write(text)
        except OSError as error:
            raise self._cannot_write(error) from error

    def flush(self) -> None:
        try:
            self._file.flush()
        except OSError as error:
            raise self._cannot_write(error) from error

    def commit(self) -> None:
        """Take the older file's place."""
        if self.partial is not None:
            try:
                self._file.close()  # Windows does not rename an open file
                self.partial.replace(self._target)
                self.partial, self._file = None, _opened(self._target, "a")
            except OSError as error:
                raise self._cannot_write(error) from error

    def close(self) -> None:
        self._file.close()

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(f"{self.name}: cannot write: {error.strerror or error}.")


def _opened(path: Path, mode: str) -> TextIO:
    return path.open(mode, encoding="utf-8", errors="backslashreplace", newline="")  # type: ignore[return-value]
