"""The explicit `.tra` files of the model checkers PRISM and Storm, whose states are numbers from 0."""

import re
from collections.abc import Sequence

import numpy as np

from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import plus_diagonal
from devsmarkov.formats import _writing
from devsmarkov.formats._building import RATES, Integers, Meaning, Transitions, numbered_states
from devsmarkov.formats._numbers import is_number, is_whole
from devsmarkov.formats._source import Source, quoted
from devsmarkov.formats._words import WordNumbers, word_blocks
from devsmarkov.formats._writing import Output
from devsmarkov.kernel._files import replace_text

PRISM_KIND = re.compile(r"#\s*Transitions\s*\((\w{1,20})\)", re.IGNORECASE)
STORM_KINDS = ("dtmc", "ctmc", "mdp", "ma")

_CHOICES = "Resolve its choices with a strategy, and export the chain that results."


def read_prism(source: Source, meaning: Meaning) -> Chain:
    lines = source.lines()
    header, at = _first_record(source, lines)
    for number, line in enumerate(lines[:at], 1):
        if kind := PRISM_KIND.match(line.strip()):
            meaning = _meaning_of(source, kind[1], number, meaning)
    if len(header) > 2 and all(map(is_whole, header)):
        raise source.error(f"{len(header)} counts mean an MDP, which is not a Markov chain. {_CHOICES}", at)
    if len(header) != 2 or not all(map(is_whole, header)):
        cause = f"expected the numbers of states and transitions, but found {quoted(' '.join(header))}."
        raise source.error(cause, at)
    size, count = map(int, header)
    source.check_states(size, at)
    if size == 0:
        raise source.error("the header counts no states.", at)
    transitions = _read_entries(source, lines, at, size)
    if len(transitions.values) != count:
        cut = " Is it cut short?" * (len(transitions.values) < count)
        cause = f"the header counts {count:,} transitions, but the file has {len(transitions.values):,}.{cut}"
        raise source.error(cause, at)
    return _chain(transitions, meaning)


def read_storm(source: Source, meaning: Meaning) -> Chain:
    lines = source.lines()
    header, at = _first_record(source, lines)
    if len(header) != 1 or header[0].lower() not in STORM_KINDS:
        raise source.error(f"expected 'dtmc' or 'ctmc', but found {quoted(' '.join(header))}.", at)
    meaning = _meaning_of(source, header[0], at, meaning)
    return _chain(_read_entries(source, lines, at, None).once_each(), meaning)


def write_prism(output: Output) -> None:
    _write(output, "# Transitions ({KIND})\n{size} {count}\n")


def write_storm(output: Output) -> None:
    _write(output, "{kind}\n")


def _first_record(source: Source, lines: Sequence[str]) -> tuple[list[str], int]:
    for number, line in enumerate(lines, 1):
        if (words := line.split()) and not words[0].startswith("#"):
            return words, number
    raise source.error("the file holds only comments.")


def _meaning_of(source: Source, kind: str, line: int, meaning: Meaning) -> Meaning:
    if kind.lower() not in ("dtmc", "ctmc"):
        raise source.error(f"a model of the kind {kind.upper()} is not a Markov chain. {_CHOICES}", line)
    return RATES if kind.lower() == "ctmc" else meaning


def _read_entries(source: Source, lines: Sequence[str], start: int, size: int | None) -> Transitions:
    """The lines `i j x [action]` or `i x:j x:j`. With no `size`, the highest index gives it."""
    blocks, numbers = [], WordNumbers(source)
    for rows, at in word_blocks(source, lines, start=start):
        if set(map(len, rows)) != {3} or any(":" in words[1] for words in rows):
            triples = [_triples(source, words, line) for words, line in zip(rows, at.tolist(), strict=True)]
            rows, at = [row for part in triples for row in part], np.repeat(at, list(map(len, triples)))
        if rows:
            starts, ends, values = zip(*rows, strict=True)
            indices = (_indices(source, column, at, size) for column in (starts, ends))
            blocks.append((*indices, numbers.parse(values, at), at))
    if not blocks:
        raise source.error("the file lists no transitions.")
    first, second, weights, places = map(np.concatenate, zip(*blocks, strict=True))
    states = numbered_states(size or int(max(first.max(), second.max())) + 1)
    return Transitions(source, states, first, second, weights, places)


def _triples(source: Source, words: list[str], line: int) -> list[list[str]]:
    if all(":" in word for word in words[1:]):
        return [[words[0], *word.split(":")[1::-1]] for word in words[1:]]
    if len(words) == 3 or (len(words) == 4 and not is_number(words[3])):
        return [words[:3]]
    raise source.error(f"expected 'from to value', but found {quoted(' '.join(words))}.", line)


def _indices(source: Source, words: Sequence[str], lines: Integers, size: int | None) -> Integers:
    digits = "".join(words)
    if not (digits.isascii() and digits.isdigit()) or "" in words or max(map(len, words)) > 18:
        for word, line in zip(words, lines.tolist(), strict=True):
            if not is_whole(word):
                raise source.error(f"{quoted(word)} is not a state's number.", line)
            _check_index(source, int(word), line, size)
    indices = np.fromiter(map(int, words), np.int64, len(words))
    _check_index(source, int(indices.max()), lines[indices.argmax()], size)
    return indices


def _check_index(source: Source, index: int, line: int, size: int | None) -> None:
    source.check_states(index + 1, line)
    if size is not None and index >= size:
        raise source.error(f"there is no state {index}: the header counts {size:,}, from 0.", line)


def _chain(transitions: Transitions, meaning: Meaning) -> Chain:
    """A state with no line is absorbing."""
    if meaning.rates or transitions.values.min() < 0:
        return transitions.chain(meaning)
    return transitions.chain(
        meaning, plus_diagonal(transitions.matrix(), transitions.dead_ends().astype(float))
    )


def _write(output: Output, heading: str) -> None:
    chain = output.chain
    kind = "dtmc" if chain.kind == "discrete" else "ctmc"
    entries = _writing.matrix_entries(chain) if chain.kind == "discrete" else _writing.rate_entries(chain)
    with replace_text(output.path) as file:
        file.write(heading.format(kind=kind, KIND=kind.upper(), size=len(chain), count=len(entries[0])))
        lines = output.each_entry(numbered_states(len(chain)), *entries)
        file.writelines(f"{start} {end} {value}\n" for start, end, value in lines)
