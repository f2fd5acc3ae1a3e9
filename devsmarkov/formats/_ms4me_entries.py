"""The <TransitionInfo> elements of an MS4 Me file, as columns of text, a few hundred at a time.

Building and walking a tree costs more than twice a bare parse. So the transitions at the top of the file
that are laid out in the usual way, which is nearly always all of them, are picked out by a pattern. lxml
gets the rest: the root, whatever follows the first surprise, and the end. It judges all that is unusual.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov.chains._arrays import Floats
from devsmarkov.formats import _xml
from devsmarkov.formats._building import Integers
from devsmarkov.formats._numbers import parse_numbers
from devsmarkov.formats._source import Source
from devsmarkov.formats._xml import Element

_OWN_FIELDS = ("StartState", "EndState", "ProbValue")
_TIME_FIELDS = ("Type", "Lower", "Upper", "Mean", "Sigma", "Alpha")


def _fields(*names: str) -> str:
    return "".join(rf"<{name}>([^<]*+)</{name}>\s*+" for name in names)


_ROOT = re.compile(r"(?>\s+|<!--.*?-->)*+<[\w:.-]++[^<>]*+(?<!/)>", re.DOTALL)
# The two outer groups part the element at <ProbValue>, to count the lines before and after it.
_USUAL = re.compile(
    rf"(<TransitionInfo>\s*+{_fields('StartState', 'EndState')})"
    rf"({_fields('ProbValue')}(?:<TimeInfo>\s*+{_fields(*_TIME_FIELDS)}</TimeInfo>\s*+)?</TransitionInfo>\s*+)",
    re.ASCII,
)
_GROUPS = ("before", "StartState", "EndState", "after", "ProbValue", *_TIME_FIELDS)
_OTHER_ENTITY = re.compile("&(?!amp;|lt;|gt;)")
_CONTROLS = [chr(code) for code in range(32) if chr(code) not in "\t\n"]


@dataclass(frozen=True)
class Entries:
    """Some transitions: the text of each field, None where it is missing, and the line of <ProbValue>."""

    source: Source
    fields: Mapping[str, Sequence[Any]]
    lines: Integers

    def numbers(self, field: str, chosen: Sequence[int] | None = None) -> Floats:
        """A field of all the transitions, or of the `chosen` ones."""
        texts, lines = self.fields[field], self.lines
        if chosen is not None and len(chosen) < len(texts):
            texts, lines = [texts[k] for k in chosen], lines[list(chosen)]
        if not all(texts) and None in texts:
            raise self.source.error(f"the <TimeInfo> has no <{field}>.", lines[texts.index(None)])
        return parse_numbers(
            texts,
            lambda cause, k: self.source.error(f"<{field}>: {cause}", lines[k]),
            decimal=self.source.decimal,
        )


def read_entries(source: Source, root_tag: str, take: Callable[[Entries], None]) -> None:
    """Hand every transition to `take`, in the file's order."""
    for batch in _xml.read_batches(source, root_tag, _unusual_text(source, take)):
        infos = list(batch.iter("{*}TransitionInfo"))
        if infos != list(batch):
            _refuse_strays(source, batch)
        if infos:
            take(_parsed_entries(source, infos))


def _unusual_text(source: Source, take: Callable[[Entries], None]) -> Iterator[str]:
    """The file's text, with the usual transitions handed to `take` and replaced by as many empty lines."""
    chunks, rest, line = _xml.read_text(source), "", 1
    first = next(chunks, "")
    root = _ROOT.match(first)
    chunks = itertools.chain([first[root.end() :] if root else first], chunks)
    if root:
        yield root[0]
        line += root[0].count("\n")
        for chunk in chunks:
            text = rest + chunk
            entries, rest = _usual_entries(source, text, line)
            if entries is None:
                break
            take(entries)
            skipped = text.count("\n") - rest.count("\n")
            line += skipped
            yield "<!--" + "\n" * skipped + "-->"
    yield rest
    yield from chunks


def _usual_entries(source: Source, text: str, line: int) -> tuple[Entries | None, str]:
    """The transitions that `text` begins with, if nothing else stands between them, and what is left."""
    parts, stride = _USUAL.split(text), len(_GROUPS) + 1
    escaped = "&" in text
    if len(parts) == 1 or parts[0].strip(" \t\n") or any(parts[stride:-1:stride]):
        return None, text
    if any(map(text.__contains__, _CONTROLS)) or (escaped and _OTHER_ENTITY.search(text)):
        return None, text
    fields = {name: parts[k::stride] for k, name in enumerate(_GROUPS, 1)}
    before, after = (
        np.fromiter(map(str.count, fields.pop(name), itertools.repeat("\n")), np.int64)
        for name in ("before", "after")
    )
    if escaped:
        fields |= {name: list(map(_xml.unescape, fields[name])) for name in _OWN_FIELDS}
    lines = line + parts[0].count("\n") + np.cumsum(before + after) - after
    return Entries(source, fields, lines), parts[-1]


def _parsed_entries(source: Source, infos: Sequence[Element]) -> Entries:
    own = [_children(source, info) for info in infos]
    times = [_children(source, children["TimeInfo"]) if "TimeInfo" in children else {} for children in own]
    fields: dict[str, Sequence[Any]] = dict.fromkeys(_TIME_FIELDS, [None] * len(infos))
    for name in _OWN_FIELDS:
        fields[name] = _column(source, own, name)
        if None in fields[name]:
            raise source.error(
                f"<TransitionInfo> has no <{name}>.", infos[fields[name].index(None)].sourceline
            )
    if any(times):
        fields |= {name: _column(source, times, name) for name in _TIME_FIELDS}
    return Entries(source, fields, np.array([children["ProbValue"].sourceline for children in own]))


def _column(source: Source, rows: Sequence[Mapping[str, Element]], name: str) -> list[str | None]:
    return [_xml.text_of(source, row[name]) if name in row else None for row in rows]


def _children(source: Source, parent: Element) -> dict[str, Element]:
    found = {child.tag.rpartition("}")[2]: child for child in parent}
    if len(found) < len(parent):
        for child in parent:
            name = _xml.local_name(child)
            if name in (*_OWN_FIELDS, *_TIME_FIELDS, "TimeInfo") and found[name] is not child:
                raise source.error(
                    f"<{_xml.local_name(parent)}> has a second <{name}>.", found[name].sourceline
                )
    return found


def _refuse_strays(source: Source, batch: Element) -> None:
    """Unknown elements are passed over, but a misspelt transition would silently become a self-loop."""
    for element in batch:
        name = _xml.local_name(element)
        if name != "TransitionInfo" and set(_OWN_FIELDS) <= set(map(_xml.local_name, element)):
            cause = f"<{name}> holds a transition, so it should be <TransitionInfo>."
            raise source.error(cause, element.sourceline)
