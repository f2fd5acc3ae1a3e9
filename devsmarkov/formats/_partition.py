"""Partitions of states into groups, in an XML format of our own. `partition.xsd` is its schema."""

from collections.abc import Hashable, Iterable, Iterator

from devsmarkov.formats import _xml
from devsmarkov.formats._names import by_name, clean_name
from devsmarkov.formats._numbers import is_whole
from devsmarkov.formats._source import BYTE_LIMIT, Source, path_text, quoted
from devsmarkov.formats._writing import state_names
from devsmarkov.formats._xml import Element
from devsmarkov.kernel import InputError
from devsmarkov.kernel._files import PathLike, replace_text

_VERSION = 1


def write_partition(groups: Iterable[Iterable[Hashable]], path: PathLike) -> None:
    """Write groups of states, such as the `groups` of an aggregation or a lumping."""
    path = path_text(path)
    members = _checked_groups(groups, path)
    names = iter(state_names((state for group in members for state in group), path))
    with replace_text(path) as file:
        file.write(f'{_xml.HEADING}<Partition version="{_VERSION}">\n')
        for group in members:
            states = "".join(f"    <State>{_xml.escape(next(names))}</State>\n" for _ in group)
            file.write(f"  <Group>\n{states}  </Group>\n")
        file.write("</Partition>\n")


def read_partition(
    path: PathLike,
    states: Iterable[Hashable] | None = None,
    *,
    encoding: str | None = None,
    byte_limit: int = BYTE_LIMIT,
) -> list[list[Hashable]]:
    """The groups in a partition file, as lists of names.

    Given a chain's `states`, the file must place each exactly once, and the groups hold those very states.
    """
    source = Source(path, encoding=encoding, byte_limit=byte_limit)
    lines: dict[str, int] = {}
    groups = [_read_group(source, group, lines) for group in _group_elements(source)]
    if not groups:
        raise source.error("<Partition> has no <Group>.")
    known = by_name(lines if states is None else states)
    for name in (name for name in lines if name not in known):
        raise source.error(f"the chain has no state {quoted(name)}.", lines[name])
    for name in (name for name in known if name not in lines):
        raise source.error(f"the state {quoted(name)} is in no group.")
    return [[known[name] for name in group] for group in groups]


def _checked_groups(groups: Iterable[Iterable[Hashable]], path: str) -> list[list[Hashable]]:
    given = list(groups) if isinstance(groups, Iterable) else []
    if not given or any(isinstance(group, str) or not isinstance(group, Iterable) for group in given):
        raise InputError(f"{path}: groups must be a list of lists of states.")
    members = [list(group) for group in given]
    seen = set()
    for number, group in enumerate(members, 1):
        if not group:
            raise InputError(f"{path}: group {number} is empty.")
        for state in group:
            if repr(state) in seen:
                raise InputError(f"{path}: the state {state!r} is listed twice.")
            seen.add(repr(state))
    return members


def _group_elements(source: Source) -> Iterator[Element]:
    root = _xml.read_root(source)
    if _xml.local_name(root) != "Partition":
        raise source.error(f"the root is <{_xml.local_name(root)}>, so this is not a <Partition>.")
    version = root.get("version", "").strip()
    if not is_whole(version) or int(version) == 0:
        raise source.error(f'<Partition> needs a version, such as version="{_VERSION}".', root.sourceline)
    source.check_version(int(version), _VERSION)
    for batch in _xml.read_batches(source, root.tag, "Group"):
        yield from batch


def _read_group(source: Source, group: Element, lines: dict[str, int]) -> list[str]:
    """The names in a group. `lines` holds the line of every name so far."""
    _expect(source, group, "Group")
    if len(group) == 0:
        raise source.error("<Group> has no <State>.", group.sourceline)
    for state in group:
        _expect(source, state, "State")
    names = list(map(clean_name, _xml.texts(source, group[:])))
    for state, name in zip(group, names, strict=True):
        if not name:
            raise source.error("<State> has no name.", state.sourceline)
        if name in lines:
            raise source.error(f"the state {quoted(name)} is also on line {lines[name]}.", state.sourceline)
        lines[name] = state.sourceline
    return names


def _expect(source: Source, element: Element, name: str) -> None:
    if _xml.local_name(element) != name:
        raise source.error(f"expected <{name}>, but found <{_xml.local_name(element)}>.", element.sourceline)
