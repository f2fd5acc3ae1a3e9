"""Matrix Market files, through SciPy."""

import io
import itertools
import re

import scipy.io

from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import compressed
from devsmarkov.formats._archive import parsed_as
from devsmarkov.formats._building import Meaning, build_chain
from devsmarkov.formats._numbers import PLAIN
from devsmarkov.formats._source import Source, quoted
from devsmarkov.formats._writing import Output
from devsmarkov.kernel._files import replace_file

_KIND = "Matrix Market file"


def read(source: Source, meaning: Meaning) -> Chain:
    lines = [" ".join(line.split()) for line in source.lines()]
    # SciPy wants the banner first, single bytes, and an end to the last line.
    content = ("\n".join(lines).lstrip() + "\n").encode(errors="replace")
    with parsed_as(source, _KIND):
        rows, columns, count, _, field, _ = scipy.io.mminfo(io.BytesIO(content))
        source.check_shape((rows, columns))
        if field == "complex":
            raise source.error("the matrix is complex.")
        if not 0 <= count <= 2 * len(content) + rows:
            raise source.error(
                f"the header counts {count:,} entries, more than the file holds. Is it cut short?"
            )
        _check_entries(source, lines, field)
        matrix = scipy.io.mmread(io.BytesIO(content))
    return build_chain(source, meaning, matrix)


def _check_entries(source: Source, lines: list[str], field: str) -> None:
    """SciPy takes the start of a bad number and drops its rest, so that 0,5 would be 0."""
    value = r"[+-]?\d+" if "integer" in field else PLAIN.pattern
    entry = re.compile(rf"(?:\d+ \d+ )?{value}|\d+ \d+|%.*|", re.ASCII)
    for line in itertools.islice(itertools.filterfalse(entry.fullmatch, lines), 1):
        raise source.error(f"{quoted(line)} is not an entry of {field} numbers.", lines.index(line) + 1)


def write(output: Output) -> None:
    with replace_file(output.path) as file:
        scipy.io.mmwrite(file, compressed(output.chain.matrix), field="real", symmetry="general")
