"""The names of states: when two are the same, and numbering millions of mentions of them.

A look-up in a dict of many names misses the processor's cache, and takes ten times as long as in a dict of
few. So mentions are kept as packed bytes and sorted, and only one mention of each name becomes a string.
"""

import unicodedata
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from devsmarkov.kernel import InputError

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def clean_name(text: str) -> str:
    """A name without padding, and with its accents composed, so that names that look alike are equal."""
    return (
        text.strip() if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", "")).strip()
    )


def by_name(states: Iterable[Hashable]) -> dict[str, Hashable]:
    """A chain's states, in order, under the names by which a file refers to them."""
    if isinstance(states, str) or not isinstance(states, Iterable):
        raise InputError(
            f"states must be a chain's states, such as chain.states, not a {type(states).__name__}."
        )
    named: dict[str, Hashable] = {}
    for state in states:
        if (name := clean_name(str(state))) in named:
            raise InputError(f"A file cannot tell the state {named[name]!r} from {state!r}. Rename one.")
        named[name] = state
    return named


def pack(names: Sequence[str]) -> bytes:
    """Names as bytes, each ended by a NUL, which no reader lets into a name."""
    return "\0".join([*names, ""]).encode(errors="surrogatepass")


def number_names(packed: bytes | bytearray) -> tuple[list[str], NDArray[np.int64]]:
    """The different names, cleaned and in order of first mention, and each mention's place among them."""
    letters = np.frombuffer(packed, np.uint8)
    stops = np.flatnonzero(letters == 0) + 1
    lengths = np.diff(stops, prepend=0)
    leaders = np.empty(len(stops), np.int64)
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        chosen = np.flatnonzero(lengths == length)
        leaders[chosen] = chosen[_first_equal(sliding_window_view(letters, length)[stops[chosen] - length])]
    leads = leaders == np.arange(len(leaders))
    spellings = letters[np.repeat(leads, lengths)].tobytes().decode(errors="surrogatepass").split("\0")[:-1]
    codes: dict[str, int] = {}
    merged = np.array([codes.setdefault(clean_name(name), len(codes)) for name in spellings], np.int64)
    return list(codes), merged[np.cumsum(leads) - 1][leaders]


def _first_equal(rows: NDArray[np.uint8]) -> NDArray[np.int64]:
    """For each row of bytes, the first that equals it; or, if another row shares its hash, any that does."""
    words = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 8))).view(np.uint64)
    order = np.argsort(words @ np.cumprod(np.full(words.shape[1], _MIXER)))
    words = words[order]
    runs = np.flatnonzero(np.append(True, (words[1:] != words[:-1]).any(axis=1)))
    firsts = np.empty(len(rows), np.int64)
    firsts[order] = np.repeat(np.minimum.reduceat(order, runs), np.diff(runs, append=len(rows)))
    return firsts
