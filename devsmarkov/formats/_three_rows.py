"""Three rows of three numbers, which may be a matrix or a list of three transitions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from devsmarkov.chains._arrays import Floats
from devsmarkov.formats._building import is_chain
from devsmarkov.formats._numbers import is_whole


class ThreeRows(NamedTuple):
    """The cells as text and as numbers."""

    cells: Sequence[Sequence[str]]
    numbers: Floats

    def is_list(self) -> bool | None:
        """None if the sums do not tell, as with rates and counts."""
        starts, ends, _ = map(set, zip(*self.cells, strict=True))
        if is_chain(self.numbers) or not (ends <= starts or all(map(is_whole, starts | ends))):
            return False
        with np.errstate(over="ignore"):
            sums = [
                [self.numbers[[row[0] == state for row in self.cells], 2].sum()] for state in starts | ends
            ]
        return is_chain(np.array(sums)) or None

    def looks_listed(self) -> bool:
        """Whether the rows join different pairs of states that are all left again, or counted from 0 or 1."""
        starts, ends, _ = map(set, zip(*self.cells, strict=True))
        counted = self.numbers[:, :2].max() <= len(starts | ends)
        return len({(row[0], row[1]) for row in self.cells}) == 3 and bool(ends <= starts or counted)
