"""What the writers share: states as text, and the entries of a chain one by one."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Floats, Indices, Mask, Sparse, compressed, off_diagonal, sources
from devsmarkov.formats._names import clean_name
from devsmarkov.formats._source import quoted
from devsmarkov.kernel import InputError
from devsmarkov.kernel._errors import warn

# XML cannot hold these, and a carriage return would be read as a line feed.
UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

_BLOCK = 50_000


@dataclass(frozen=True)
class Output:
    """A chain, the file that it goes to, and the user's choices about how."""

    chain: Chain
    path: str
    diagonal: bool
    layout: str | None
    advance: Callable[[float], None]  # Told of each share of the work that is done.

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def names(self, unwritable: re.Pattern[str] = UNWRITABLE) -> list[str]:
        return state_names(self.chain.states, self.path, unwritable)

    def each_entry(
        self, names: Sequence[str], starts: Indices, ends: Indices, values: Floats
    ) -> Iterator[tuple[str, str, float]]:
        """Entries by name and as plain floats, whose text reads back to the same value."""
        for at in range(0, len(values), _BLOCK):
            block = slice(at, at + _BLOCK)
            first, second = (map(names.__getitem__, states[block].tolist()) for states in (starts, ends))
            yield from zip(first, second, values[block].tolist(), strict=True)
            self.advance(len(values[block]) / len(values))


def state_names(states: Iterable[Hashable], path: str, unwritable: re.Pattern[str] = UNWRITABLE) -> list[str]:
    """Each state as the text that will be read back. A change gives a warning, and a clash an error."""
    given = list(states)
    texts = list(map(str, given))
    names = [unwritable.sub("_", clean_name(text)) or "_" for text in texts]
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        first, second = [state for state, other in zip(given, names, strict=True) if other == name][:2]
        raise InputError(
            f"{path}: the states {first!r} and {second!r} would both be written {quoted(name)}. Rename one."
        )
    if names != texts:
        changed = [pair for pair in zip(texts, names, strict=True) if pair[0] != pair[1]]
        others = f", and {len(changed) - 1:,} more were changed likewise" if len(changed) > 1 else ""
        text, name = map(quoted, changed[0])
        warn(f"{path}: this format cannot hold the name {text}. It was written as {name}{others}.")
    return names


def with_loops(matrix: Sparse, states: Mask, values: Floats | float) -> tuple[Indices, Indices, Floats]:
    """The rows, columns and values of `matrix`, and of self-loops at `states`, even zero ones, in order."""
    loops = np.flatnonzero(states)
    starts, ends = np.append(sources(matrix), loops), np.append(matrix.indices, loops)
    order = np.argsort(starts * len(states) + ends, kind="stable")
    all_values = np.append(matrix.data, np.broadcast_to(values, states.shape)[loops])
    return starts[order], ends[order], all_values[order]


def matrix_entries(chain: Chain) -> tuple[Indices, Indices, Floats]:
    """The non-zeros of the chain's matrix, with a zero in each empty row so that every state has a line."""
    matrix = compressed(chain.matrix)
    return with_loops(matrix, np.diff(matrix.indptr) == 0, 0.0)


def rate_entries(chain: Chain) -> tuple[Indices, Indices, Floats]:
    """The rates between different states, and a self-loop of 1 on each absorbing state."""
    moves = off_diagonal(chain.matrix)
    return with_loops(moves, np.diff(moves.indptr) == 0, 1.0)
