"""The Graphviz file of `setDrawModel`, in PythonPDEVS's layout."""

from collections.abc import Iterator
from typing import Any

from devsmarkov.kernel._files import PathLike, replace_text
from devsmarkov.pypdevs import _tree

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


def draw(root: Any, path: PathLike, hide_edge_labels: bool) -> None:
    with replace_text(path) as file:
        file.writelines(["digraph G {\n", *_boxes(root), *_arrows(root, hide_edge_labels), "}"])


def _boxes(root: Any) -> Iterator[str]:
    pending = [root]
    while pending:
        if (model := pending.pop()) is None:
            yield "  }\n"
            continue
        path, name = _literal(model.full_name), _literal(model.getModelName())
        if _tree.is_coupled(model):
            yield f'  subgraph "cluster{path}" {{\n  label = "{name}"\n  color=black\n'
            pending += [None, *reversed(model.component_set)]
        else:
            label = f"{name}\\nState: {_literal(model.state)}"
            yield f'  "{path}" [\n    label = "{label}"\n    color="red"\n    style=filled\n]\n'


def _arrows(root: Any, hide_labels: bool) -> Iterator[str]:
    for model in _tree.atomics_by_level(root):
        for port in model.OPorts:
            for target, _ in _tree.routes_from(port)[1:]:
                if not _tree.is_coupled(target.host_DEVS):
                    label = (
                        "" if hide_labels else f'[label="{_literal(port.name)} -> {_literal(target.name)}"]'
                    )
                    sender, receiver = _literal(model.full_name), _literal(target.host_DEVS.full_name)
                    yield f'  "{sender}" -> "{receiver}" {label};\n'


def _literal(value: object) -> str:
    return str(value).translate(_ESCAPES)
