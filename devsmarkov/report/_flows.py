"""Pictures of flows: along a coupled path, in distribution, and as expected rewards."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from devsmarkov.flows import CoupledFlows, FlowDistribution, RewardComparison
from devsmarkov.flows._links import LinkName
from devsmarkov.kernel import checks
from devsmarkov.report._plot import view
from devsmarkov.report._style import GREY, colour, thin

_MOST_IN_LEGEND = 8
_SIDES: list[dict[str, Any]] = [
    {"label": "upper", "color": colour(0)},
    {"label": "lower", "color": colour(1), "linestyle": "--"},
]


@view(CoupledFlows, "flows")
def _flows(result: CoupledFlows, ax: Axes, link: LinkName | None = None) -> None:
    """Both net flows over one link: by default where the order broke, or else the last."""
    link = checks.one_of("link", link or result.broken_link or result.links[-1], result.links)
    column = result.links.index(link)
    for series, style in zip((result.upper, result.lower), _SIDES, strict=True):
        kept = thin(series[:, column])
        ax.step(result.times[kept], series[kept, column], where="post", **style)
    ax.set(title=f"Coupled net flows over link {link}", ylabel="jobs")
    _finish_path(result, ax)


@view(CoupledFlows, "gaps")
def _gaps(result: CoupledFlows, ax: Axes) -> None:
    for column, link in enumerate(result.links):
        gap = result.upper[:, column] - result.lower[:, column]
        kept = thin(gap)
        label = f"link {link}" if column < _MOST_IN_LEGEND else None
        ax.step(result.times[kept], gap[kept], where="post", color=colour(column), linewidth=1.2, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(title="Lead of the upper network's net flows", ylabel="jobs")
    _finish_path(result, ax)


def _finish_path(result: CoupledFlows, ax: Axes) -> None:
    if result.broken_at is not None:
        ax.axvline(result.broken_at, color=GREY, linestyle=":", label="order broken")
    ax.set_xlabel("time")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="best")


@view(FlowDistribution, "distribution")
def _distribution(result: FlowDistribution, ax: Axes) -> None:
    likely = np.flatnonzero(result.probabilities >= 1e-4 * result.probabilities.max())
    shown = slice(likely[0], likely[-1] + 1)
    counts = result.counts[shown]
    ax.stairs(result.probabilities[shown], np.append(counts, counts[-1] + 1) - 0.5, fill=True, alpha=0.7)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    flow = "Net flow" if result.net else "Flow"
    ax.set(
        title=f"{flow} over link {result.link} by time {result.time:g}", xlabel="jobs", ylabel="probability"
    )


@view(RewardComparison, "rewards")
def _rewards(result: RewardComparison, ax: Axes) -> None:
    for series, style in zip((result.upper, result.lower), _SIDES, strict=True):
        kept = thin(series)
        ax.plot(kept, series[kept], **style)
    if result.witness is not None:
        ax.axvline(result.witness.steps, color=GREY, linestyle=":", label="condition fails")
    ax.set(title="Expected reward over the horizon", xlabel="steps", ylabel="reward")
    ax.legend(loc="best")
