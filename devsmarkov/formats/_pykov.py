"""Pykov's two files: `from to value` triples, and a trajectory of one state a line."""

import re

from devsmarkov.chains import Chain
from devsmarkov.formats import _writing
from devsmarkov.formats._building import Meaning, NamedTransitions, handy, listed_chain
from devsmarkov.formats._names import clean_name
from devsmarkov.formats._numbers import is_number
from devsmarkov.formats._source import Source, quoted
from devsmarkov.formats._words import WordNumbers, word_blocks
from devsmarkov.formats._writing import Output
from devsmarkov.kernel._files import replace_text

_UNWRITABLE = re.compile(rf"\s|^#$|{_writing.UNWRITABLE.pattern}")


def is_triple(words: list[str]) -> bool:
    """Whether a line is data. A state's name may begin with `#`, but `#` alone begins a comment."""
    return len(words) == 3 and words[0] != "#" and is_number(words[2])


def read_triples(source: Source, meaning: Meaning) -> Chain:
    found, numbers = NamedTransitions(source), WordNumbers(source)
    for rows, lines in word_blocks(source, source.lines(), is_data=is_triple):
        if set(map(len, rows)) != {3}:
            k = next(k for k, words in enumerate(rows) if len(words) != 3)
            raise source.error(f"expected 'from to value', but found {quoted(' '.join(rows[k]))}.", lines[k])
        starts, ends, values = zip(*rows, strict=True)
        found.add(starts, ends, numbers.parse(values, lines), lines)
    return listed_chain(found.finish(), meaning)


def write_triples(output: Output) -> None:
    entries = output.each_entry(output.names(_UNWRITABLE), *_writing.matrix_entries(output.chain))
    with replace_text(output.path) as file:
        file.writelines(f"{start} {end} {value}\n" for start, end, value in entries)


def read_trajectory(source: Source, meaning: Meaning) -> Chain:
    if meaning.rates:
        raise source.error("a trajectory has no times, so it gives no rates. Drop --rates.")
    path = [name for name in map(clean_name, source.lines()) if name and not name.startswith("# ")]
    if len(path) < 2:
        raise source.error("a trajectory needs at least two lines.")
    source.check_states(len(set(path)))
    fitted = Chain.fit(path)
    return Chain(handy(fitted.matrix), fitted.states)
