"""The <TransitionInfo> elements of an MS4 Me file, as columns, a few hundred at a time.

A visit to each element from Python would cost several times the parse. So lxml finds all the elements of
one name in a batch at once, and they are then matched to their parents.
"""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np
from lxml import etree

from devsmarkov.chains._arrays import Floats
from devsmarkov.formats import _xml
from devsmarkov.formats._building import Integers
from devsmarkov.formats._numbers import parse_numbers
from devsmarkov.formats._source import Source
from devsmarkov.formats._xml import Element

_ENTRY = "TransitionInfo"
FIELDS = ("StartState", "EndState", "ProbValue")


class Entries:
    """Some elements of a batch that have one name, such as its transitions or their holding times."""

    def __init__(self, source: Source, batch: Element, elements: list[Element]) -> None:
        self.source, self.elements, self._batch = source, elements, batch

    def __len__(self) -> int:
        return len(self.elements)

    def select(self, chosen: Sequence[int]) -> "Entries":
        return self._with([self.elements[k] for k in chosen])

    def optional(self, name: str) -> tuple["Entries", Integers]:
        """The children of this name, and the positions of the elements that have one."""
        children = list(self._batch.iter("{*}" + name))
        parents = list(map(etree._Element.getparent, children))
        if parents == self.elements or not children:
            return self._with(children), np.arange(len(children))
        found: dict[Element, Element] = dict.fromkeys(self.elements)
        for parent, child in zip(parents, children, strict=True):
            if parent in found:
                if found[parent] is not None:
                    cause = f"<{_xml.local_name(parent)}> has a second <{name}>."
                    raise self.source.error(cause, child.sourceline)
                found[parent] = child
        present = np.flatnonzero([child is not None for child in found.values()])
        return self._with([child for child in found.values() if child is not None]), present

    def required(self, name: str) -> "Entries":
        """Each element's child of this name."""
        children, present = self.optional(name)
        if len(children) < len(self):
            parent = self.elements[np.setdiff1d(np.arange(len(self)), present)[0]]
            raise self.source.error(f"<{_xml.local_name(parent)}> has no <{name}>.", parent.sourceline)
        return children

    def texts(self) -> list[str]:
        return _xml.texts(self.source, self.elements)

    def lines(self) -> Integers:
        return np.fromiter(map(attrgetter("sourceline"), self.elements), np.int64, len(self))

    def numbers(self) -> Floats:
        return parse_numbers(self.texts(), self._bad_number, decimal=self.source.decimal)

    def _bad_number(self, cause: str, position: int) -> Exception:
        element = self.elements[position]
        return self.source.error(f"<{_xml.local_name(element)}>: {cause}", element.sourceline)

    def _with(self, elements: list[Element]) -> "Entries":
        return Entries(self.source, self._batch, elements)


def read_entries(source: Source, root_tag: str) -> Iterator[Entries]:
    """Every transition, in the file's order."""
    for batch in _xml.read_batches(source, root_tag, _ENTRY):
        infos = list(batch.iterdescendants("{*}" + _ENTRY))
        if infos != batch[:]:
            _refuse_strays(source, batch, set(infos))
        if infos:
            yield Entries(source, batch, infos)


def _refuse_strays(source: Source, batch: Element, infos: set[Element]) -> None:
    """Unknown elements are passed over, but a misspelt transition would silently become a self-loop."""
    for other in (element for element in batch if element not in infos):
        for value in other.iterdescendants("{*}ProbValue"):
            holder = value.getparent()
            if holder not in infos and set(FIELDS) <= set(map(_xml.local_name, holder)):
                cause = f"<{_xml.local_name(holder)}> holds a transition, so it should be <{_ENTRY}>."
                raise source.error(cause, holder.sourceline)
