"""Pictures of a test against data: V along it, and the loads themselves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from devsmarkov.invalidation import Invalidation, Observations
from devsmarkov.report._plot import view
from devsmarkov.report._style import GREY, colour, literal, thin

_MARKED_POINTS = 80
_STEPS_AROUND = 2
_MOST_LINES, _MOST_NAMED = 100, 8


@view(Invalidation, "lyapunov")
def lyapunov(result: Invalidation, ax: Axes) -> None:
    _draw(result, ax, 0, len(result.lyapunov))
    verdict = f"invalidated at step {result.step:,}" if result.invalidated else "not invalidated"
    ax.set_title(f"V along the data: {verdict}")


def _is_hard_to_see(result: Invalidation) -> bool:
    if result.step is None or result.earlier_step is None:
        return False
    rise = result.lyapunov[result.step - 1] - result.lyapunov[result.earlier_step - 1]
    return len(result.lyapunov) > _MARKED_POINTS or bool(rise < np.ptp(result.lyapunov) / 50)


@view(Invalidation, "detail", when=_is_hard_to_see)
def detail(result: Invalidation, ax: Axes) -> None:
    assert result.step is not None and result.earlier_step is not None
    _draw(result, ax, max(0, result.earlier_step - 1 - _STEPS_AROUND), result.step + _STEPS_AROUND)
    ax.set_title(f"V near step {result.step:,}, which invalidates the model")


@view(Observations, "loads")
def loads(observed: Observations, ax: Axes) -> None:
    times, name = observed.times, observed.time_name
    if times is None or times.dtype == object:
        times, name = np.arange(1, len(observed.values) + 1), "step"
    for index, node in enumerate(observed.nodes[:_MOST_LINES]):
        series = observed.values[:, index]
        kept = thin(series)
        ax.plot(times[kept], series[kept], drawstyle="steps-post", color=colour(index), label=literal(node))
    if len(observed.nodes) <= _MOST_NAMED:
        ax.legend(title="node", loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xlabel=literal(name), ylabel="load")
    some = f"the first {_MOST_LINES} nodes" if len(observed.nodes) > _MOST_LINES else "each node"
    ax.set_title(f"Load of {some}")


def _draw(result: Invalidation, ax: Axes, start: int, stop: int) -> None:
    values = result.lyapunov[start:stop]
    kept = thin(values)
    marker = "o" if len(values) <= _MARKED_POINTS else ""
    ax.plot(start + kept + 1, values[kept], marker=marker, markersize=4, color=colour(0))
    if result.step is not None and result.earlier_step is not None:
        low, high = result.lyapunov[[result.earlier_step - 1, result.step - 1]]
        ax.axhline(
            low, color=GREY, linestyle="--", linewidth=1, label=f"level at step {result.earlier_step:,}"
        )
        ax.plot(
            result.step, high, "^", color=colour(1), markersize=10, label=f"above it at step {result.step:,}"
        )
        ax.legend(loc="best")
    ax.xaxis.set_major_locator(MaxNLocator(nbins=7, integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel="step", ylabel="Lyapunov function V")
