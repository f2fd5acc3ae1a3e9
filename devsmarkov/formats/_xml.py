"""XML read as a stream. No entity is expanded, and nothing outside the file is opened."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from lxml import etree

from devsmarkov.formats._source import Source
from devsmarkov.kernel import InputError

Element: TypeAlias = Any
HEADING = '<?xml version="1.0" encoding="UTF-8"?>\n'

# The elements of so little text stay in the processor's cache, and seldom wake the garbage collector.
_CHUNK = 1 << 15
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_POSITION = re.compile(r",? line \d+, column \d+$")


def read_root(source: Source) -> Element:
    """The root element with its attributes, but without its contents."""
    parser = _parser(None)
    with _syntax_errors(source):
        for chunk in _read_text(source):
            # Tag by tag, so that a document type is seen before any entity that it declares is used.
            for piece in re.finditer(r"[^>]*>|[^>]+", chunk):
                _feed(source, parser, piece[0])
                for _, root in parser.read_events():
                    _refuse_entities(source, root.getroottree().docinfo)
                    return root
        return parser.close()


def read_batches(source: Source, root_tag: str, record: str) -> Iterator[Element]:
    """The root's contents, a few hundred elements at a time. Those named `record` are never cut in two."""
    parser, root = _parser(root_tag), None
    with _syntax_errors(source):
        for chunk in _read_text(source):
            _feed(source, parser, chunk)
            for _, element in parser.read_events():
                root = element if root is None else root
            if root is not None:
                yield _take_finished(root, record)
        try:
            root = parser.close()
        except etree.XMLSyntaxError as error:
            if root is None:
                raise
            cause = f"the file ends before </{local_name(root)}>: it is cut short, or a tag is not closed."
            raise source.error(cause, error.lineno) from None
        yield root


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def texts(source: Source, elements: Sequence[Element]) -> list[str]:
    for element in filter(len, elements):
        raise source.error(f"<{local_name(element)}> must hold only text.", element.sourceline)
    return [element.text or "" for element in elements]


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _read_text(source: Source) -> Iterator[str]:
    """The text in pieces, less the declaration: it has served its turn, and real files wrongly indent it."""
    for number, chunk in enumerate(source.chunks(_CHUNK)):
        source.advance(len(chunk) / source.size)
        if number == 0 and (declaration := _DECLARATION.match(chunk)):
            chunk = "\n" * declaration[0].count("\n") + chunk[declaration.end() :]
        yield chunk


def _take_finished(root: Element, record: str) -> Element:
    """Move what has been parsed out of the growing tree, also from any wrappers around the records."""
    batch, holder = root.makeelement("batch", nsmap=root.nsmap), root
    while len(holder):
        batch.extend(holder[:-1])  # The last child may still be open.
        holder = holder[-1]
        if local_name(holder) == record or holder.find(".//{*}" + record) is None:
            break
    return batch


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


def _feed(source: Source, parser: Any, text: str) -> None:
    parser.feed(text.encode(errors="replace"))
    # While entities are off, lxml raises nothing for an undefined one, yet it stops parsing there.
    for error in parser.feed_error_log.filter_from_errors():
        raise _not_xml(source, error.message, error.line)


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
        raise _not_xml(source, error.msg, error.lineno) from None


def _not_xml(source: Source, message: str, line: int | None) -> InputError:
    cause = _POSITION.sub("", " ".join(str(message).split()))[:200].rstrip(" .")
    return source.error(f"not well-formed XML: {cause}.", line or None)
