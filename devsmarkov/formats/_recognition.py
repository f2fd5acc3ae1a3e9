"""Which format a file is in. Its contents decide; its name only settles what they leave open."""

import re

import numpy as np

from devsmarkov.formats._archive import open_archive
from devsmarkov.formats._building import Meaning
from devsmarkov.formats._numbers import is_number, is_whole, parse_number
from devsmarkov.formats._numpy import NPY
from devsmarkov.formats._pykov import is_triple
from devsmarkov.formats._source import Source, quoted
from devsmarkov.formats._table import ZIP
from devsmarkov.formats._three_rows import ThreeRows
from devsmarkov.formats._tra import PRISM_KIND, STORM_KINDS

_XML = re.compile(r"<[?!]|<[^\W\d][\w.:-]*(?:\s|/?>|$)")
_TABLES = (".csv", ".tsv")
_DELIMITER = re.compile(r"[,;|\t]")
_OTHER_KINDS = {
    r"(?:strict\s+)?digraph\b[^,;\t]*\{.*": "Graphviz files are only written, never read.",
    r'#DECLARATION|0="\w+".*': "this is a file of labels. The chain is in the .tra file that goes with it.",
    r'(?:\{\s*"|\[\s*[\[{]).*|[\[{]': "this looks like JSON, which is not a format of chains.",
}


def recognise(source: Source, meaning: Meaning) -> str:
    """The name of the file's format."""
    if source.head.startswith(NPY):
        return "npy"
    if source.head.startswith(ZIP):
        with open_archive(source, "zip archive") as archive:
            return "npz" if any(name.endswith(".npy") for name in archive.namelist()) else "xlsx"
    lines = source.first_lines()
    records = [words for words in map(str.split, lines) if words[0][0] != "#" or is_triple(words)]
    found = _marked_format(source, lines, records) if lines else "csv"
    if found:
        return found
    if source.suffix in (".xml", ".xlsx", ".npy", ".npz", ".mtx") and not _has_numbers(lines):
        raise source.error(f"this is not a {source.suffix} file: it begins {quoted(lines[0])}.")
    if not records or _is_delimited(source, lines, records):
        return "csv"
    if _are_triples(source, records, meaning):
        return "pykov"
    return "trajectory" if source.suffix not in _TABLES and _is_trajectory(records) else "csv"


def _marked_format(source: Source, lines: list[str], records: list[list[str]]) -> str | None:
    """The formats whose first lines are unmistakable."""
    first = records[0] if records else []
    if not is_triple(lines[0].split()):
        if _XML.match(lines[0]):
            return "ms4me"
        if lines[0].lower().startswith("%%matrixmarket"):
            return "mtx"
        for pattern, cause in _OTHER_KINDS.items():
            if re.fullmatch(pattern, " ".join(first) if lines[0].startswith("# ") else lines[0]):
                raise source.error(cause)
    if len(first) == 1 and first[0].lower() in STORM_KINDS and all(len(words) > 2 for words in records[1:2]):
        return "storm"
    if source.suffix == ".tra" and first and all(map(is_whole, first)):
        return "prism"
    if PRISM_KIND.match(lines[0]) or (len(first) == 2 and all(map(is_whole, first)) and _is_entry(records)):
        return "prism"
    return None


def _is_entry(records: list[list[str]]) -> bool:
    second = records[1] if len(records) > 1 else []
    return len(second) > 1 and is_whole(second[0]) and (len(second) > 2 or ":" in second[1])


def _has_numbers(lines: list[str]) -> bool:
    return any(is_number(cell) for line in lines for cell in re.split(r"[,;|\s]", line))


def _is_delimited(source: Source, lines: list[str], records: list[list[str]]) -> bool:
    """Whether this is a table, even if its first line has three words of which the last is a number."""
    if source.suffix in _TABLES:
        return any(map(_DELIMITER.search, lines))
    if all("\t" in line for line in lines) and any(len(words) != 3 for words in records):
        return True
    if source.suffix == ".dat":  # Pykov's names may hold any punctuation.
        return False
    padded = all(word[-1] in ",;" for words in records for word in words[:-1])  # "a, b, 1"
    commas = all(line.count(",") == 2 and "," in line.split()[-1] for line in lines)  # "state 1,state 2,1"
    return len(records[0]) > 1 and (padded or commas)


def _are_triples(source: Source, records: list[list[str]], meaning: Meaning) -> bool:
    first = records[0]
    if not is_triple(first):  # A title or a header, unless it starts with a state: then a faulty triple.
        return any(is_triple(words) and words[1] == first[0] for words in records)
    if len(records) == 3 and all(len(words) == 3 and all(map(is_number, words)) for words in records):
        return _are_three_triples(source, records, meaning)
    return True


def _are_three_triples(source: Source, records: list[list[str]], meaning: Meaning) -> bool:
    three = ThreeRows(records, np.array([[parse_number(word, ".") for word in words] for words in records]))
    listed = three.is_list()
    if listed is None and meaning.given and not (source.suffix == ".dat" and three.looks_listed()):
        source.warn(
            "three lines of three numbers were read as 'from to value'. To settle it, use --format "
            "(format= in Python): csv for a matrix, or pykov for triples."
        )
    return listed is not False


def _is_trajectory(records: list[list[str]]) -> bool:
    """One word a line, and some word twice: a list of words that never repeats is some other file."""
    words = [words[0] for words in records if len(words) == 1 and not _DELIMITER.search(words[0])]
    return len(set(words)) < len(words) == len(records)
