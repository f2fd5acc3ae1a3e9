"""What all plots share: colours that colour-blind readers can tell apart, literal labels, thinned lines."""

from typing import Any

import numpy as np
from cycler import cycler
from numpy.typing import ArrayLike, NDArray

from devsmarkov._results import printable

# Okabe and Ito's palette, with the pale yellow last.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
COLOUR_MAP = "cividis"
GREY = "#777777"

STYLE: dict[Any, Any] = {
    "figure.figsize": (7.0, 4.4),
    "figure.dpi": 130,
    "figure.constrained_layout.use": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "image.cmap": COLOUR_MAP,
    "legend.frameon": False,
    "text.usetex": False,
}


def colour(index: int) -> str:
    """The colour of the `index`-th series or group."""
    return COLOURS[index % len(COLOURS)]


def literal(name: object, most: int = 24) -> str:
    """A user's name as a label: shortened, never read as a formula, and never hidden from a legend."""
    text = printable(str(name))
    if len(text) > most:
        text = text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def thin(values: ArrayLike, buckets: int = 1000) -> NDArray[np.intp]:
    """Indices of the points of a long series worth drawing: its ends, and each bucket's extremes."""
    series = np.asarray(values, dtype=float)
    if len(series) <= 2 * buckets:
        return np.arange(len(series))
    width = -(-len(series) // buckets)
    blocks = np.pad(series, (0, -len(series) % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(blocks))
    ends = [0, len(series) - 1]
    return np.unique(np.concatenate([ends, starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)]))
