"""Matrix Market files, through SciPy."""

import io

import scipy.io

from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import compressed
from devsmarkov.formats._archive import parsed_as
from devsmarkov.formats._building import Meaning, build_chain
from devsmarkov.formats._source import Source
from devsmarkov.formats._writing import Output
from devsmarkov.kernel._files import replace_file

_KIND = "Matrix Market file"


def read(source: Source, meaning: Meaning) -> Chain:
    lines = [line.strip() for line in source.lines()]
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
        matrix = scipy.io.mmread(io.BytesIO(content))
    return build_chain(source, meaning, matrix)


def write(output: Output) -> None:
    with replace_file(output.path) as file:
        scipy.io.mmwrite(file, compressed(output.chain.matrix), field="real", symmetry="general")
