"""Writing a file so that a failure or Ctrl-C never damages the one already there."""

import contextlib
import io
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO, TypeAlias

from devsmarkov.kernel._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def path_name(path: PathLike) -> str:
    """A path as text. Anything else is refused."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f"{path!r:.60} is not a file's path.")
    return name


@contextlib.contextmanager
def replace_file(path: PathLike) -> Iterator[BinaryIO]:
    """Give a temporary file beside `path`, and rename it to `path` if the block ends well."""
    name = path_name(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A pipe or a device cannot be replaced, and a folder fails here with its own message.
            with Path(path).open("wb") as file:
                yield file
        else:
            with _renamed_to(Path(os.path.realpath(path))) as file:
                yield file
    except OSError as error:
        raise InputError(f"{name}: cannot write: {error.strerror or error}.") from error


@contextlib.contextmanager
def replace_text(path: PathLike, encoding: str = "utf-8") -> Iterator[TextIO]:
    """`replace_file` for text. Line ends are written as given."""
    with replace_file(path) as file:
        text = io.TextIOWrapper(file, encoding=encoding, newline="")
        try:
            yield text
        finally:
            text.detach()


@contextlib.contextmanager
def _renamed_to(target: Path) -> Iterator[BinaryIO]:
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
