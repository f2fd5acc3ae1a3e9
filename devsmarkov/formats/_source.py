"""A file being read: its bytes, its text, the limits on it, and errors that name the place."""

import contextlib
import io
import os
import re
import stat
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import BinaryIO

from devsmarkov.formats import _encoding
from devsmarkov.kernel import InputError, LimitError, checks
from devsmarkov.kernel._errors import warn
from devsmarkov.kernel._files import PathLike

STATE_LIMIT = 10_000_000
BYTE_LIMIT = 4_000_000_000

_HEAD = 1 << 16
_NOT_IN_PATHS = re.compile("[\0\ud800-\udc7f\udd00-\udfff]")  # The other surrogates stand for raw bytes.
_CODE_FENCE = re.compile(r"```\w*\s*")
_FENCED = re.compile(r"(\s*+)```\w*+ *+(\n.*)```\s*+", re.DOTALL)
_NOT_TEXT = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first.",
    b"\xfd7zXZ": "is compressed with xz. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Office file. Save it as .xlsx or .csv.",
    b"%PDF-": "is a PDF document, not a data file.",
    b"MATLAB 5.0 MAT": "is a MATLAB file. Save the matrix with writematrix as .csv.",
}
_NAME_THE_ENCODING = "with --encoding (encoding= in Python), such as cp1250, cp1251, gbk or cp932"


class Source:
    """A file and the user's choices about how to read it."""

    def __init__(
        self,
        path: PathLike,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        state_limit: int = STATE_LIMIT,
        byte_limit: int = BYTE_LIMIT,
    ) -> None:
        self.name = path_text(path)
        self.suffix = Path(self.name).suffix.lower()
        self.decimal = checks.one_of("decimal", decimal, (".", ",")) if decimal is not None else None
        self.sheet = sheet
        self.state_limit = checks.integer("state_limit", state_limit, least=1)
        self.byte_limit = checks.integer("byte_limit", byte_limit, least=1)
        self.line_word = "line"
        self.advance: Callable[[float], None] = lambda share: None  # Told of each share that is done.
        if not isinstance(encoding, str | None):
            raise InputError(f"encoding must be a name such as 'cp1251', not {encoding!r}.")
        self._given_encoding = encoding
        self._found_encoding: str | None = None
        self._piped: bytes | None = None
        self.size = self._measure()
        with self.open() as file:
            self.head = file.read(_HEAD)
        if not self.head:
            raise self.error("the file is empty.")

    def place(self, line: int | None = None) -> str:
        return self.name if line is None else f"{self.name}, {self.line_word} {line}"

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")

    def warn(self, caveat: str, line: int | None = None) -> None:
        warn(f"{self.place(line)}: {caveat}")

    def check_states(self, count: int, line: int | None = None) -> None:
        if count > self.state_limit:
            raise LimitError(
                f"{self.place(line)}: {count:,} states are more than the limit of {self.state_limit:,}. "
                "Raise it with --state-limit (state_limit= in Python)."
            )

    def check_shape(self, shape: tuple[int, ...]) -> None:
        self.check_states(max(shape, default=0))
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
            raise self.error(f"a matrix must be square and not empty, but its shape is {shape}.")

    def check_version(self, version: int, newest: int) -> None:
        if version > newest:
            raise self.error(
                f"the file has version {version} of its format, and this devsmarkov reads up to {newest}. "
                "Upgrade devsmarkov."
            )

    def check_bytes(self, count: int, what: str = "the file") -> None:
        if count > self.byte_limit:
            raise LimitError(
                f"{self.name}: {what} takes {count:,} bytes, more than the limit of {self.byte_limit:,}. "
                "Raise it with --byte-limit (byte_limit= in Python)."
            )

    @contextlib.contextmanager
    def open(self) -> Iterator[BinaryIO]:
        try:
            with Path(self.name).open("rb") if self._piped is None else io.BytesIO(self._piped) as file:
                yield file
        except OSError as error:
            raise self.error(f"cannot read: {error.strerror or error}.") from error

    def chunks(self, size: int = _encoding.CHUNK) -> Generator[str, None, None]:
        """The text, piece by piece, with every kind of line end as a line feed."""
        self._found_encoding = self._found_encoding or self._find_encoding()
        with self.open() as file, io.TextIOWrapper(file, self._found_encoding) as text:
            chunk = text.read(size).lstrip("\ufeff")
            while chunk:
                yield chunk
                chunk = text.read(size)

    def text(self) -> str:
        """All the text, less any Markdown code fence around it."""
        text = "".join(self.chunks())
        if "\0" in text:
            line = text.count("\n", 0, text.find("\0")) + 1
            raise self.error("a NUL character: the file is damaged.", line)
        if fenced := _FENCED.fullmatch(text):
            text = fenced[1] + fenced[2]
        if not text or text.isspace():
            raise self.error("the file is empty.")
        return text

    def lines(self) -> list[str]:
        return self.text().split("\n")

    def first_lines(self) -> list[str]:
        """The first lines that are not blank, stripped: enough to tell the format by."""
        with contextlib.closing(self.chunks(_HEAD)) as chunks:
            lines = next(chunks, "").lstrip().split("\n", 200)[:200]
        return [line.strip() for line in lines if line.strip() and not _CODE_FENCE.fullmatch(line)]

    def _find_encoding(self) -> str:
        marked = _encoding.marked_encoding(self.head)
        named = marked or self._given_encoding or _encoding.declared_encoding(self.head)
        if not marked:
            self._check_is_text()
        if named and not _encoding.is_text_encoding(named):
            raise self.error(f"{quoted(named)} is not a known text encoding.")
        with self.open() as file:
            line = _encoding.first_undecodable_line(file, named or "utf-8")
            if line is None:
                return named or "utf-8"
            file.seek(0)
            if named or not _encoding.looks_western(file):
                expected = (named or "UTF-8").removesuffix("-sig")
                advice = "The file is damaged" if marked else f"Name its encoding {_NAME_THE_ENCODING}"
                raise self.error(f"the text is not valid {expected}. {advice}.", line)
        self.warn(
            f"the text is not UTF-8, so it was read as Western European ({_encoding.WESTERN}). "
            f"If names look wrong, name its encoding {_NAME_THE_ENCODING}.",
            line,
        )
        return _encoding.WESTERN

    def _check_is_text(self) -> None:
        for signature, cause in _NOT_TEXT.items():
            if self.head.startswith(signature):
                raise self.error(f"the file {cause}")
        if b"\0" in self.head[:16] and not self._given_encoding:
            raise self.error("the file is binary, and in no format that can be read here.")

    def _measure(self) -> int:
        """The size in bytes. A pipe can be read only once, so its bytes are kept."""
        with self.open() as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode):
                self.check_bytes(status.st_size)
                return status.st_size
            if stat.S_ISCHR(status.st_mode):
                raise self.error("cannot read: it is a device, not a file.")
            kept = io.BytesIO()
            while chunk := file.read(_encoding.CHUNK):
                kept.write(chunk)
                self.check_bytes(kept.tell())
        self._piped = kept.getvalue()
        return len(self._piped)


def path_text(path: PathLike) -> str:
    """`path` as text, if it can name a file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    text = os.fsdecode(path)
    if not text or _NOT_IN_PATHS.search(text):
        raise InputError(f"path must be the name of a file, not {text!r}.")
    return text


def quoted(text: str) -> str:
    """Some of a file's text for a message: in quotes, on one line, and short."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
