"""Pictures of an aggregation: the matrix in the order of the groups, the search's cost, and the curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from devsmarkov.aggregation import Aggregation, DivergenceCurve, Lumping
from devsmarkov.chains._arrays import sources
from devsmarkov.report._graph import draw_graph, fits_graph
from devsmarkov.report._plot import view
from devsmarkov.report._states import MOST_CELLS, MOST_NAMES, draw_matrix
from devsmarkov.report._style import GREY, colour, thin

_MOST_BORDERS = 60


@view(Aggregation, "matrix")
@view(Lumping, "matrix")
def _matrix(result: Aggregation | Lumping, ax: Axes) -> None:
    chain, labels = result._flow.chain, result.labels
    entries, size = chain._core.transitions, len(chain)
    order, cells = np.argsort(labels, kind="stable"), min(size, MOST_CELLS)
    cell_of = np.argsort(order) * cells // size
    sums = np.bincount(cell_of[sources(entries)] * cells + cell_of[entries.indices], entries.data, cells**2)
    image = sums.reshape(cells, cells) / np.outer(*[np.bincount(cell_of)] * 2)
    # A few large entries, such as a heavy diagonal, would otherwise leave all the rest one colour.
    top = np.quantile(image[image > 0], 0.99, method="higher") if image.any() else 1.0
    quantity = ("mean " if cells < size else "") + ("rate" if chain.kind == "continuous" else "probability")
    names = [chain.states[state] for state in order] if size <= MOST_NAMES else range(size)
    draw_matrix(ax, image, names, PowerNorm(0.5, 0, top), quantity)
    borders = np.cumsum(np.bincount(labels))[:-1] - 0.5
    if len(borders) < _MOST_BORDERS:
        for draw_lines in (ax.hlines, ax.vlines):
            draw_lines(
                borders, -0.5, size - 0.5, colors=colour(1), linewidths=1.5 if len(borders) < 10 else 0.7
            )
    ax.set_title(f"Transitions, ordered by group ({len(borders) + 1:,} in all)")


@view(Aggregation, "graph", when=lambda result: fits_graph(result.chain))
@view(Lumping, "graph", when=lambda result: result.labels.max() < _MOST_BORDERS and fits_graph(result.chain))
def _graph(result: Aggregation | Lumping, ax: Axes) -> None:
    draw_graph(result.chain, ax)
    ax.set_title("The reduced chain")


@view(Aggregation, "history", when=lambda result: len(result.history) > 1)
def _history(result: Aggregation, ax: Axes) -> None:
    searched, shown = result.method == "search", thin(result.history)
    ax.plot(
        shown + 1, result.history[shown], drawstyle="steps-post", label="best so far" if searched else "cost"
    )
    ax.axhline(result.divergence, color=GREY, linestyle=":", label=f"result: {result.divergence:.6g}")
    ax.set(title="Cost during the search", xlabel="restart" if searched else "update")
    ax.set_ylabel(f"{result.objective} divergence (nats)")
    if np.ptp(result.history) < 1e-6 * result.divergence:  # or the axis would magnify rounding
        ax.set_ylim(0.99 * result.divergence, 1.01 * result.divergence)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()


@view(DivergenceCurve, "curve")
def _curve(curve: DivergenceCurve, ax: Axes) -> None:
    best = curve.at(curve.suggested)
    ax.plot(curve.sizes, curve.divergences, "o-", markersize=4, label="best partition found")
    if not all(result.proved_optimal for result in curve.results):
        bounds = [result.lower_bound for result in curve.results]
        ax.plot(curve.sizes, bounds, "--", color=GREY, label="lower bound")
    label = f"suggested: {curve.suggested}"
    ax.plot(
        curve.suggested, best.divergence, "o", label=label, markersize=13, fillstyle="none", color=colour(1)
    )
    ax.set(title="Divergence against the number of groups", xlabel="groups")
    ax.set_ylabel(f"{best.objective} divergence (nats)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()


view(DivergenceCurve, "matrix")(lambda curve, ax: _matrix(curve.at(curve.suggested), ax))
