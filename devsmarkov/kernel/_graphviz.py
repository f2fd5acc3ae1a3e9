"""A Graphviz picture of a model."""

from __future__ import annotations

import html
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from devsmarkov.kernel import checks
from devsmarkov.kernel._coupled import Coupled, children_of, couplings_of
from devsmarkov.kernel._errors import InputError
from devsmarkov.kernel._files import PathLike, path_name, replace_file
from devsmarkov.kernel._model import Input, Model, Port
from devsmarkov.kernel._text import printable
from devsmarkov.kernel._tree import given_name, require_model

_OWN_PORT = 'shape=cds, margin=0.1, height=0.3, color="#999999"'
_HEAD = (
    'digraph { rankdir=LR; fontname="Helvetica"; fontsize=12; style=rounded; color="#999999"; labeljust=l',
    'node [fontname="Helvetica", fontsize=10, shape=plain]',
    'edge [fontname="Helvetica", fontsize=9, color="#444444", arrowsize=0.7]',
)


def to_dot(model: Model, *, depth: int | None = None) -> str:
    """A model in Graphviz's DOT language. Coupled models `depth` levels below it are drawn closed."""
    require_model(model)
    deepest = None if depth is None else checks.integer("depth", depth)
    lines, opened = list(_HEAD), []
    anchors: dict[Port, str] = {}
    pending: list[tuple[Model | None, int]] = [(model, 0)]  # None closes a cluster
    while pending:
        part, level = pending.pop()
        if part is None:
            lines.append("}")
        elif isinstance(part, Coupled) and level != deepest:
            opened.append(part)
            lines.append(f"subgraph cluster_{len(lines)} {{ label=<{_title(part)}>")
            lines.extend(_own_ports(part, len(opened), anchors))
            pending += [(None, level), *((child, level + 1) for child in reversed(children_of(part)))]
        else:
            lines.append(_box(part, f"m{len(lines)}", anchors))
    for part in opened:
        for source, destination, transform in couplings_of(part):
            name = getattr(transform, "__name__", type(transform).__name__).strip("<>")
            style = "" if transform is None else f" [style=dashed, label=<{_escaped(name)}>]"
            lines.append(f"{anchors[source]}:e -> {anchors[destination]}:w{style}")
    return "\n".join([*lines, "}\n"])


def draw(model: Model, path: PathLike, *, depth: int | None = None) -> None:
    """Write a model's picture. `.dot` and `.gv` need nothing; `.svg`, `.png` and `.pdf` need Graphviz."""
    suffix = checks.one_of(
        f"{path_name(path)}: the suffix", Path(path).suffix.lower(), (".dot", ".gv", ".svg", ".png", ".pdf")
    )
    picture = to_dot(model, depth=depth).encode()
    if suffix not in (".dot", ".gv"):
        import subprocess

        program = shutil.which("dot")
        if program is None:
            raise InputError(
                f"{path}: Graphviz's dot program was not found. Install it, or write a .dot file."
            )
        outcome = subprocess.run(
            [program, f"-T{suffix[1:]}"], input=picture, capture_output=True, check=False
        )
        if outcome.returncode:
            reason = printable(outcome.stderr.decode(errors="replace").strip()[:200])
            raise InputError(f"{path}: Graphviz failed: {reason}. A smaller depth= gives it less to draw.")
        picture = outcome.stdout
    with replace_file(path) as file:
        file.write(picture)


def _escaped(text: str) -> str:
    # Graphviz reads \N and its like even in HTML labels, and takes a label that is blank for an error.
    return html.escape(printable(text).replace("\\", "\\\\")) if text.strip() else "&nbsp;"


def _title(model: Model) -> str:
    return f"<b>{_escaped(model._dm_label or given_name(model))}</b>"


def _own_ports(model: Model, number: int, anchors: dict[Port, str]) -> Iterator[str]:
    if not model._dm_ports and not model._dm_children:
        yield f"empty{number} [style=invis]"
    for port in model._dm_ports:
        anchors[port] = f"p{len(anchors)}"
        yield f"{anchors[port]} [{_OWN_PORT}, label=<{_escaped(port.name)}>]"


def _box(model: Model, node: str, anchors: dict[Port, str]) -> str:
    sides: tuple[list[Any], list[Any]] = ([], [])
    for number, port in enumerate(model._dm_ports):
        anchors[port] = f"{node}:p{number}"
        side, align = (0, "left") if isinstance(port, Input) else (1, "right")
        sides[side].append(f'<td port="p{number}" align="{align}">{_escaped(port.name)}</td>')
    height = max(map(len, sides))
    left, right = (cells + ["<td></td>"] * (height - len(cells)) for cells in sides)
    rows = "".join(f"<tr>{a}{b}</tr>" for a, b in zip(left, right, strict=True))
    fill = "#eeeeee" if isinstance(model, Coupled) else "#dcebf5"
    return (
        f'{node} [label=<<table border="1" cellborder="0" cellspacing="0" cellpadding="4" color="#0072b2" '
        f'bgcolor="{fill}"><tr><td colspan="2">{_title(model)}</td></tr>{rows}</table>>]'
    )
