"""Pictures of a chain: its graph, its matrix, its steady state, and a sample path."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from devsmarkov.chains import Analysis, Chain, SamplePath
from devsmarkov.chains._arrays import Floats, sources
from devsmarkov.report._graph import draw_graph, fits_graph
from devsmarkov.report._plot import view
from devsmarkov.report._states import MOST_CELLS, MOST_NAMES, draw_matrix, name_states
from devsmarkov.report._style import colour, literal, thin

_MOST_STEPS = 500


view(Chain, "graph", when=fits_graph)(draw_graph)


@view(Chain, "matrix")
def _matrix(chain: Chain, ax: Axes) -> None:
    entries, size = chain._core.transitions, len(chain)
    cells = min(size, MOST_CELLS)
    image = np.zeros(cells * cells)
    blocks = np.arange(size) * cells // size
    np.maximum.at(image, blocks[sources(entries)] * cells + blocks[entries.indices], entries.data)
    high = image.max() or 1.0
    low = image.min(where=image > 0, initial=high)
    quantity = "rate" if chain.kind == "continuous" else "probability"
    label = quantity if cells == size else f"largest {quantity} in each cell"
    norm = LogNorm(max(low, 1e-100 * high), high) if high > 200 * low else Normalize(0, high)
    draw_matrix(ax, image.reshape(cells, cells), chain._names.names, norm, label)
    ax.set_title("Transitions")


@view(Chain, "stationary", when=lambda chain: chain._core.classes.closed.sum() == 1)
def _stationary(chain: Chain, ax: Axes) -> None:
    _draw_shares(ax, chain, chain.stationary(), "Steady state")


@view(Analysis, "stationary")
def _long_run(result: Analysis, ax: Axes) -> None:
    unique = result.stationary is not None
    title = "Steady state" if unique else f"Long run from {literal(result._origin)}"
    _draw_shares(ax, result.chain, result.long_run, title)


@view(Analysis, "transient", when=lambda result: result.transient is not None)
def _at_a_time(result: Analysis, ax: Axes) -> None:
    assert result.transient is not None
    title = f"At time {result.time:g} from {literal(result._origin)}"
    _draw_shares(ax, result.chain, result.transient, title, "probability")


view(Analysis, "graph", when=lambda result: fits_graph(result.chain))(
    lambda result, ax: draw_graph(result.chain, ax)
)
view(Analysis, "matrix")(lambda result, ax: _matrix(result.chain, ax))


@view(SamplePath, "path")
def _path(path: SamplePath, ax: Axes) -> None:
    times, states, title = np.append(path.times, path.end), np.append(path.indices, path.indices[-1]), ""
    # The extremes of a long path show how it drifts among many states, but among few they are a solid block.
    if len(path) > 2 * _MOST_STEPS and np.ptp(states) < MOST_NAMES:
        shown, title = np.arange(_MOST_STEPS + 1), f": the first {_MOST_STEPS} of {len(path) - 1:,} steps"
    else:
        shown = np.append(thin(path.indices), len(path))
    ax.step(times[shown], states[shown], where="post")
    ax.set_title(f"Sample path{title}")
    ax.set_xlabel("step" if path.kind == "discrete" else "time")
    name_states(ax.yaxis, path.names, "state")


def _draw_shares(ax: Axes, chain: Chain, shares: Floats, title: str, quantity: str = "share of time") -> None:
    ax.set_title(title)
    if len(chain) <= MOST_NAMES:
        bars = ax.barh(np.arange(len(chain)), shares, color=colour(0))
        ax.bar_label(bars, fmt="%.3g", padding=3, fontsize="small")
        ax.set(xlabel=quantity, xlim=(0, 1.14 * shares.max()), ylim=(len(chain) - 0.4, -0.6))
        name_states(ax.yaxis, chain._names.names, "state")
        return
    possible = np.flatnonzero(shares)
    shown = possible[thin(shares[possible])]
    ax.plot(shown, shares[shown], ".", markersize=5 if len(shown) < 300 else 2.5)
    if shares.max() > 200 * shares[possible].min():
        ax.set_yscale("log")
        ax.set_ylim(top=min(ax.get_ylim()[1], 9))
    else:
        ax.set_ylim(0, 1.05 * shares.max())
    ax.set_xlim(-0.02 * len(chain), 1.02 * len(chain))
    ax.set_ylabel(quantity if len(shown) == len(possible) else f"{quantity} (extremes of each stretch)")
    name_states(ax.xaxis, chain._names.names, "state")
