"""Which encoding a text file is in. What the file marks is believed; a guess is never silent."""

import codecs
import re
from typing import BinaryIO

CHUNK = 1 << 20
WESTERN = "cp1252"

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)""")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# Western words have a few accents among ASCII letters; other scripts fill whole words with high bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?<![A-Za-z\x80-\xff])[\x80-\xff]{2,}(?![A-Za-z\x80-\xff])")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, leave no doubt about."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return encoding
    return None


def declared_encoding(head: bytes) -> str | None:
    """The encoding in an XML declaration. One that says UTF-16 in single bytes is plainly wrong."""
    match = _DECLARATION.match(head)
    if match is None or match[1].lower().startswith(b"utf"):
        return None
    return match[1].decode()


def is_text_encoding(name: str) -> bool:
    try:
        b"    ".decode(name, "ignore")
    except (LookupError, ValueError):
        return False
    return True


def first_undecodable_line(file: BinaryIO, encoding: str) -> int | None:
    """The line of the first byte that is not valid in `encoding`, if there is one."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while chunk := file.read(CHUNK):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        # The error's bytes end where reading stopped, and may begin with some that were carried over.
        unread = len(error.object) - error.start if isinstance(error, UnicodeDecodeError) else file.tell()
        return _line_at(file, file.tell() - unread, encoding)
    return None


def looks_western(file: BinaryIO) -> bool:
    """Whether text that is not UTF-8 reads naturally in the Western Windows code page."""
    while chunk := file.read(CHUNK):
        if _UTF8_LETTER.search(chunk) or _OTHER_SCRIPT.search(chunk):
            return False
        if "\ufffd" in chunk.decode(WESTERN, "replace"):
            return False
    return True


def _line_at(file: BinaryIO, offset: int, encoding: str) -> int:
    file.seek(0)
    try:
        before = file.read(max(offset, 0)).decode(encoding, "replace")
    except UnicodeError:
        return 1
    return 1 + before.count("\n") + before.count("\r") - before.count("\r\n")
