"""XML read as a stream. No entity is expanded, and nothing outside the file is opened."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from lxml import etree

from devsmarkov._progress import progress
from devsmarkov.formats._source import Source
from devsmarkov.kernel import InputError

Element: TypeAlias = Any
HEADING = '<?xml version="1.0" encoding="UTF-8"?>\n'

_CHUNK = 1 << 15  # Small enough that a chunk's tree stays in the processor's cache.
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_POSITION = re.compile(r",? line \d+, column \d+$")


def read_root(source: Source) -> Element:
    """The root element with its attributes, but without its contents."""
    parser = _parser(None)
    with _syntax_errors(source):
        for chunk in _chunks(source):
            # Piece by piece, so that a document type is seen before any entity that it declares is used.
            for piece in re.finditer(rb"[^>]*>|[^>]+", chunk):
                parser.feed(piece[0])
                for _, root in parser.read_events():
                    _refuse_entities(source, root.getroottree().docinfo)
                    return root
        return parser.close()


def read_batches(source: Source, root_tag: str) -> Iterator[Element]:
    """The root's children, a few hundred at a time, each lot in an element of its own."""
    parser, root = _parser(root_tag), None
    with _syntax_errors(source), progress("Reading", source.size) as advance:
        for chunk in _chunks(source):
            parser.feed(chunk)
            advance(len(chunk))
            for _, element in parser.read_events():
                root = element if root is None else root
            if root is not None and len(root) > 1:
                batch = root.makeelement("batch")
                batch.extend(root[:-1])  # The last child may still be open.
                yield batch
        try:
            root = parser.close()
        except etree.XMLSyntaxError as error:
            if root is None:
                raise
            cause = f"the file ends before </{local_name(root)}>: it is cut short, or a tag is not closed."
            raise source.error(cause, error.lineno) from None
        yield root


def children(source: Source, batch: Element, parents: Sequence[Element], name: str) -> list[Element]:
    """The child called `name` of each of `parents`, or None. One sweep is far quicker than a search each."""
    elements = list(batch.iter(f"{{*}}{name}"))
    owners = [element.getparent() for element in elements]
    if owners == parents:
        return elements
    wanted, found = set(parents), {}
    for owner, element in zip(owners, elements, strict=True):
        if owner in wanted and found.setdefault(owner, element) is not element:  # type: ignore[var-annotated]
            raise source.error(f"<{local_name(owner)}> has more than one <{name}>.", element.sourceline)
    return list(map(found.get, parents))


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _parser(tag: str | None) -> Any:
    return etree.XMLPullParser(
        events=("start",),
        tag=tag,
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
    )


def _chunks(source: Source) -> Iterator[bytes]:
    """The text in UTF-8. The declaration has served its turn, and real files indent it, which XML forbids."""
    for number, chunk in enumerate(source.chunks(_CHUNK)):
        if number == 0 and (declaration := _DECLARATION.match(chunk)):
            chunk = "\n" * declaration[0].count("\n") + chunk[declaration.end() :]
        yield chunk.encode(errors="replace")


def _refuse_entities(source: Source, document: Any) -> None:
    definitions = document.internalDTD
    if document.system_url is not None or (definitions is not None and any(definitions.iterentities())):
        raise source.error(
            "the <!DOCTYPE> declares entities or refers to another file. Neither is ever read: remove it."
        )


@contextlib.contextmanager
def _syntax_errors(source: Source) -> Iterator[None]:
    try:
        yield
    except etree.XMLSyntaxError as error:
        raise _not_xml(source, error) from None


def _not_xml(source: Source, error: Any) -> InputError:
    cause = _POSITION.sub("", " ".join(str(error.msg).split()))[:200].rstrip(" .")
    return source.error(f"not well-formed XML: {cause}.", error.lineno or None)
