"""A connected, undirected graph from a list of edges or from networkx, with a value for each node."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

import devsmarkov as dm
from devsmarkov.kernel import checks


def per_node(values: Any) -> Any:
    """A value for each node, as a list or a mapping. A pandas Series counts by its labels, if it has any."""
    if hasattr(values, "iloc") and list(values.index) != list(range(len(values))):
        return values.to_dict()
    return list(values) if isinstance(values, Iterator) else values


class Graph:
    """Nodes numbered from 0, with the user's `labels` for them and the numbers of their `neighbours`."""

    def __init__(self, edges: Any, values: Any, name: str) -> None:
        """`values`, the argument called `name`, has an entry for each node: a list, or a mapping by label."""
        entries = values if isinstance(values, Mapping) else checks.each(name, values, checks.number)
        if hasattr(edges, "is_directed"):
            if edges.is_directed():
                raise dm.InputError(
                    "edges is a directed graph, but load moves both ways. Use to_undirected()."
                )
            numbered = set(edges.nodes) == set(range(len(edges)))
            self.labels: list[Hashable] = list(range(len(edges)) if numbered else edges.nodes)
            edges = edges.edges()
        elif isinstance(values, Mapping):
            self.labels = list(range(len(values)) if set(values) == set(range(len(values))) else values)
        else:
            self.labels = list(range(len(entries)))
        if not self.labels:
            raise dm.InputError(f"{name} is empty: give one entry for each node.")
        self.neighbours = self._adjacency(edges, name)
        self._require_connected(name)

    def each(self, name: str, values: Any, check: Callable[[str, Any], float]) -> list[float]:
        """A checked value for each node, from a list or from a mapping by label."""
        if not isinstance(values, Mapping):
            return checks.each(name, values, check, length=len(self.labels), per="node")
        odd = set(values) ^ set(self.labels)
        if odd:
            label = min(odd, key=repr)
            problem = "which is not in the graph" if label in values else "and it is missing"
            raise dm.InputError(f"{name} must have an entry for each node: see {label!r}, {problem}.")
        return [check(f"{name}[{label!r}]", values[label]) for label in self.labels]

    def reach(self, start: int, may_pass: Callable[[int, int], bool] = lambda _, __: True) -> set[int]:
        """The nodes that can be reached from `start` by steps that `may_pass(source, target)` allows."""
        found, pending = {start}, [start]
        while pending:
            node = pending.pop()
            new = [other for other in self.neighbours[node] if other not in found and may_pass(node, other)]
            found.update(new)
            pending += new
        return found

    def _adjacency(self, edges: Any, name: str) -> list[list[int]]:
        if not isinstance(edges, Iterable) or isinstance(edges, str):
            raise dm.InputError(f"edges must be a list of pairs of nodes or a networkx graph, not {edges!r}.")
        numbers = {label: number for number, label in enumerate(self.labels)}
        adjacent: list[set[int]] = [set() for _ in self.labels]
        for edge in edges:
            try:
                first, second = edge.tolist() if hasattr(edge, "tolist") else edge
                unknown = [end for end in (first, second) if end not in numbers]
            except (TypeError, ValueError):
                raise dm.InputError(f"edges must be pairs of nodes, and {edge!r} is not.") from None
            if unknown:
                raise dm.InputError(
                    f"edges has the node {unknown[0]!r}, but {name} has length {len(self.labels)}, for the "
                    f"nodes {self.labels[0]!r} to {self.labels[-1]!r}. Give one entry for each node."
                )
            if first == second:
                raise dm.InputError(f"edges joins node {first!r} to itself: a self-loop is not allowed.")
            adjacent[numbers[first]].add(numbers[second])
            adjacent[numbers[second]].add(numbers[first])
        return [sorted(others) for others in adjacent]

    def _require_connected(self, name: str) -> None:
        apart = set(range(len(self.labels))) - self.reach(0)
        if apart:
            node = min(apart)
            hint = "" if self.neighbours[node] else f" It has no edge: does {name} have too many entries?"
            raise dm.InputError(
                "The graph is disconnected: no path of edges leads from "
                f"node {self.labels[0]!r} to node {self.labels[node]!r}.{hint}"
            )
