"""Files that a library parses for us: zip archives, and whatever such a library may raise."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator

from devsmarkov.formats._source import Source
from devsmarkov.kernel import DevsmarkovWarning, Error


@contextlib.contextmanager
def parsed_as(source: Source, kind: str) -> Iterator[None]:
    """Report any failure of a library's parser as a damaged file: they document no list of exceptions."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and charts that it skips.
            yield
    except (Error, DevsmarkovWarning):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise source.error(f"not a valid {kind}, or cut short ({detail}).") from error


@contextlib.contextmanager
def open_archive(source: Source, kind: str) -> Iterator[zipfile.ZipFile]:
    """The file as a zip archive, if it unpacks to no more than the limit."""
    with source.open() as file, parsed_as(source, kind), zipfile.ZipFile(file) as archive:
        source.check_bytes(sum(member.file_size for member in archive.infolist()), "unpacked, the file")
        yield archive
