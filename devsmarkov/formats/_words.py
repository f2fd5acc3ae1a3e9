"""Files of words: a record a line, split on white space, with `#` comments."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from devsmarkov.formats._numbers import decimal_mark, parse_numbers
from devsmarkov.formats._source import Source

_BLOCK = 200  # So few lists at a time never wake the garbage collector, which would sweep every line.


def word_blocks(
    source: Source,
    lines: Sequence[str],
    *,
    start: int = 0,
    is_data: Callable[[list[str]], bool] = lambda words: False,
) -> Iterator[tuple[list[list[str]], NDArray[np.int64]]]:
    """The words and the numbers of some lines at a time, from `start` on, less blank lines and comments.

    `is_data` may claim a line that begins with `#`.
    """
    for at in range(start, len(lines), _BLOCK):
        rows = list(map(str.split, lines[at : at + _BLOCK]))
        kept = [bool(words) and (words[0][0] != "#" or is_data(words)) for words in rows]
        if any(kept):
            yield list(itertools.compress(rows, kept)), np.flatnonzero(kept) + at + 1
        source.advance(len(rows) / len(lines))


class WordNumbers:
    """Parses the numbers of a file block by block, with the decimal mark that its first block shows."""

    def __init__(self, source: Source) -> None:
        self._source, self._decimal, self._decided = source, source.decimal, source.decimal is not None

    def parse(self, words: Sequence[str], lines: NDArray[np.int64]) -> NDArray[np.float64]:
        if not self._decided:
            self._decimal, self._decided = decimal_mark(words), True
        return parse_numbers(
            words, lambda cause, k: self._source.error(cause, lines[k]), decimal=self._decimal
        )
