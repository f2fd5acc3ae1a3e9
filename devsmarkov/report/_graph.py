"""A small chain as states on a ring, with an arrow for each transition."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from scipy.sparse import csgraph

from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import sources
from devsmarkov.report._style import GREY, colour, literal

_MOST_NODES = 20
_MOST_LABELLED = 26
_BEND = 0.14
_STRETCH = 1.65


def fits_graph(chain: Chain) -> bool:
    return len(chain) <= _MOST_NODES and chain._core.transitions.nnz <= 6 * _MOST_NODES


def draw_graph(chain: Chain, ax: Axes) -> None:
    entries = chain._core.transitions
    places = _ring(chain)
    nodes = _draw_nodes(chain, ax, places)
    labelled = entries.nnz <= _MOST_LABELLED
    for source, target, value in zip(sources(entries), entries.indices, entries.data, strict=True):
        width = 0.6 + 1.8 * value / entries.data.max()
        if source == target:
            middle = _draw_loop(ax, places[source], width)
        else:
            middle = _draw_arrow(ax, nodes[source], nodes[target], width)
        if labelled:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
            ax.text(
                middle.real, middle.imag, f"{value:.3g}", ha="center", va="center", size=8, bbox=box, zorder=4
            )
    quantity = "rates" if chain.kind == "continuous" else "probabilities"
    reducible = "; each closed class has a colour" if len(chain._core.classes.closed) > 1 else ""
    ax.set_title(f"Transition {quantity}{'' if labelled else ', by width'}{reducible}")
    ax.set(xlim=(-2.2, 2.2), ylim=(-1.35, 1.35), aspect="equal")
    ax.set_axis_off()


def _ring(chain: Chain) -> Any:
    """Positions as complex numbers, clockwise from the left in the order of a search, so that cycles show."""
    found = csgraph.depth_first_order(chain._core.moves, 0, return_predecessors=False)
    order = np.concatenate([found, np.setdiff1d(np.arange(len(chain)), found)])
    angles = np.pi - 2 * np.pi * np.argsort(order) / len(chain)
    return _STRETCH * np.cos(angles) + 1j * np.sin(angles)


def _draw_nodes(chain: Chain, ax: Axes, places: Any) -> list[Text]:
    classes = chain._core.classes
    numbers = np.cumsum(classes.closed) - 1
    size, longest = (10, 20) if len(chain) <= 8 else (8, 12 if len(chain) <= 14 else 8)
    nodes = []
    for name, place, label in zip(chain.states, places, classes.labels, strict=True):
        edge = colour(numbers[label]) if classes.closed[label] else GREY
        face = 0.8 + 0.2 * np.array(to_rgb(edge)) if classes.closed[label] else "white"
        box = {"boxstyle": "round,pad=0.45", "facecolor": face, "edgecolor": edge}
        text = literal(name, longest)
        nodes.append(ax.text(place.real, place.imag, text, ha="center", va="center", size=size, bbox=box))
    return nodes


def _draw_arrow(ax: Axes, source: Text, target: Text, width: float) -> complex:
    """Returns the place for its label: short of halfway, where arrows that cross do not meet."""
    ends = source.get_position(), target.get_position()
    arrow = {
        "arrowstyle": "-|>",
        "connectionstyle": f"arc3,rad={-_BEND}",
        "patchA": source.get_bbox_patch(),
        "patchB": target.get_bbox_patch(),
        "linewidth": width,
        "color": GREY,
    }
    # An annotation is drawn after the states' boxes, which have no size until they are drawn.
    ax.annotate("", ends[1], ends[0], arrowprops=arrow)
    first, last = (complex(*end) for end in ends)
    control, along = (first + last) / 2 + 1j * _BEND * (last - first), 0.36
    return (1 - along) ** 2 * first + 2 * along * (1 - along) * control + along**2 * last


def _draw_loop(ax: Axes, place: complex, width: float) -> complex:
    away = 1j if place.imag > -0.01 else -1j
    loop = place + away * 0.15 + 0.11 * np.exp(2j * np.pi * np.linspace(0, 1, 40))
    ax.plot(loop.real, loop.imag, color=GREY, linewidth=width)
    return place + away * 0.27
