"""Axes that run over a chain's states, and a matrix of transitions between two of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from devsmarkov.chains._arrays import Floats
from devsmarkov.report._style import COLOUR_MAP, literal

MOST_NAMES = 30
MOST_CELLS = 300  # along each side of a matrix


def draw_matrix(ax: Axes, image: Floats, names: Sequence[Any], norm: Normalize, quantity: str) -> None:
    """Draw a square `image`, whose cells may each stand for several states, with its colour bar."""
    edge = len(names) - 0.5
    drawn = ax.imshow(
        np.ma.masked_equal(image, 0),
        norm=norm,
        extent=(-0.5, edge, edge, -0.5),
        cmap=f"{COLOUR_MAP}_r",  # dark for large values, which stand out against the white of none
        interpolation="nearest",
    )
    extend = "max" if image.max() > norm.vmax else "neither"
    ax.figure.colorbar(drawn, ax=ax, label=f"{quantity} (white: none)", extend=extend)
    ax.spines[:].set_visible(True)
    name_states(ax.xaxis, names, "to state")
    name_states(ax.yaxis, names, "from state")


def name_states(axis: Axis, names: Sequence[Any], label: str) -> None:
    """Label an axis with the states' names, or with their positions if they are many."""
    if len(names) > MOST_NAMES:
        axis.set_major_locator(MaxNLocator(5, integer=True))
        axis.set_major_formatter("{x:,.0f}")
        axis.set_label_text(f"{label}, by position")
        return
    texts = [literal(name) for name in names]
    crowded = axis.axis_name == "x" and len(names) * max(map(len, texts)) > 36  # type: ignore[attr-defined]
    axis.set_ticks(range(len(names)), texts, rotation=90 * crowded, fontsize=10 if len(names) <= 15 else 7)
    axis.set_label_text(label)
