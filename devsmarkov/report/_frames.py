"""Pictures of replications, sweeps and optimizations."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from devsmarkov._results import counted
from devsmarkov.frames import Comparison, Estimate, Optimum, Replications, Selection, Sweep, estimate_mean
from devsmarkov.frames._estimates import Floats, percent, plus_minus
from devsmarkov.frames._records import BINS
from devsmarkov.frames._replications import describe
from devsmarkov.frames._time_shares import TimeShares
from devsmarkov.kernel import checks
from devsmarkov.report._plot import view
from devsmarkov.report._style import COLOURS, GREY, colour, literal, thin

_MOST_LABELS, _MOST_POINTS = 30, 2000
_MARKERS = "osD^vP*X"


def _curves(result: Replications, *, bins: bool = False) -> list[str]:
    return [name for name, label in result._axis_labels.items() if (label == BINS) == bins]


def _numbers(result: Replications) -> list[str]:
    return [name for name in result.samples if name not in result.axes]


def _chosen(measure: str | None, names: Sequence[str]) -> str:
    return names[0] if measure is None else checks.one_of("measure", measure, names)


@view(Replications, "trajectories", when=lambda result: bool(_curves(result)))
def _trajectories(result: Replications, ax: Axes, *, measure: str | None = None) -> None:
    names = _curves(result)
    label = result._axis_labels[_chosen(measure, names)]
    names = [measure] if measure else [name for name in names if result._axis_labels[name] == label]
    for index, name in enumerate(names[: len(COLOURS)]):
        mean, (low, high) = result.mean(name), result.interval(name)
        shown = thin(mean)
        x = result.axes[name][shown]
        ax.plot(x, mean[shown], color=colour(index), label=literal(name), zorder=3)
        ax.fill_between(x, low[shown], high[shown], color=colour(index), alpha=0.25, linewidth=0)
        if len(names) == 1 and len(result) > 1:
            ax.plot(x, result.samples[name][0, shown], color=GREY, linewidth=0.6, label="one replication")
    ax.set_title(
        f"Mean of {counted(len(result), 'replication')}, with {percent(result.confidence)} intervals"
    )
    ax.set(xlabel=literal(label), ylabel=literal(names[0]) if len(names) == 1 else "value")
    ax.legend()


@view(Replications, "samples", when=lambda result: bool(_numbers(result)))
def _samples(result: Replications, ax: Axes, *, measure: str | None = None) -> None:
    name = _chosen(measure, _numbers(result))
    samples, x = result.samples[name], np.array(result.numbers)
    shown = thin(samples)
    ax.plot(x[shown], samples[shown], ".", color=GREY, label="one replication")
    ends = np.unique(np.linspace(min(5, len(x)), len(x), 100).round().astype(int))
    running = [estimate_mean(samples[:end], confidence=result.confidence) for end in ends]
    ax.plot(x[ends - 1], [each.mean for each in running], color=colour(0), label="mean so far")
    band = f"{percent(result.confidence)} interval"
    low, high = np.array([each.interval for each in running]).T
    ax.fill_between(x[ends - 1], low, high, color=colour(0), alpha=0.25, linewidth=0, label=band)
    what = literal(name)
    if isinstance(result, Comparison):
        ax.axhline(0, color="black", linewidth=0.8)
        what += ", first minus second"
    ax.set_title(f"{what}: {plus_minus(running[-1])}")
    ax.set(xlabel="replication", ylabel=what)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend_above_points(ax)


@view(Replications, "histogram", when=lambda result: bool(_curves(result, bins=True)))
def _histogram(result: Replications, ax: Axes, *, measure: str | None = None) -> None:
    name = _chosen(measure, _curves(result, bins=True))
    mean, (_, high) = result.mean(name), result.interval(name)
    shown = thin(mean)
    x = result.axes[name][shown]
    ax.vlines(x, 0, mean[shown], color=colour(5), linewidth=min(14, max(0.5, 250 / len(x))))
    ax.errorbar(x, mean[shown], _finite(high - mean)[shown], fmt=".", color="black", linewidth=1)
    ax.set_title(f"Histogram of {literal(name)}, with {percent(result.confidence)} intervals")
    ax.set(xlabel=f"{literal(name)} ({BINS})", ylabel="share of observations", ylim=(0, None))


@view(Sweep, "means", when=lambda result: bool(result._names()))
def _means(result: Sweep, ax: Axes, *, measure: str | None = None) -> None:
    name = _chosen(measure or getattr(result, "objective", None), result._names())
    mean = result.mean(name)
    spread = _finite(result.interval(name)[1] - mean)
    x, lines = _layout(result, ax)
    for index, (label, members) in enumerate(lines.items()):
        line = sorted(members, key=lambda k: x[k])
        style = _MARKERS[index % len(_MARKERS)] + ("" if label is None else "-")
        ax.errorbar(x[line], mean[line], spread[line], fmt=style, capsize=3, label=literal(label or "", 40))
    if isinstance(result, Selection):
        best = x[result.index], mean[result.index]
        ax.plot(*best, "o", color="black", fillstyle="none", markersize=16, label="selected")
    ax.set_title(f"Mean {literal(name)}, with {percent(result[0].confidence)} intervals")
    ax.set_ylabel(literal(name))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()


def _layout(result: Sweep, ax: Axes) -> tuple[Floats, dict[str | None, list[int]]]:
    """Each setting's place on the x axis, and the settings of each line; the label None joins no points."""
    settings = [result._setting(point) for point in result]
    for name in result.varied:
        if all(isinstance(setting[name], numbers.Real) for setting in settings):
            lines: dict[str | None, list[int]] = {}
            for k, setting in enumerate(settings):
                others = {key: value for key, value in setting.items() if key != name}
                lines.setdefault(describe(others), []).append(k)
            if len(lines) <= len(COLOURS):
                ax.set_xlabel(literal(name))
                if all(isinstance(setting[name], numbers.Integral) for setting in settings):
                    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
                return np.array([setting[name] for setting in settings], dtype=float), lines
    ax.set_xlabel("setting")
    if len(settings) <= _MOST_LABELS:
        _name_ticks(ax, [describe(setting) for setting in settings])
    return np.arange(len(settings), dtype=float), {None: list(range(len(settings)))}


@view(Optimum, "objective")
def _objective(result: Optimum, ax: Axes) -> None:
    shown, estimate = thin(result.values), result.best.estimate(result.objective)
    ax.plot(shown + 1, result.values[shown], ".", color=GREY, label="runs of the search")
    ax.axhline(estimate.mean, color=colour(0), label=f"at the answer: {plus_minus(estimate)}")
    ax.set_title(f"{literal(result.objective)} during the search")
    ax.set(xlabel="iteration", ylabel=literal(result.objective))
    _legend_above_points(ax)


@view(Optimum, "path")
def _path(result: Optimum, ax: Axes) -> None:
    for index, (name, path) in enumerate(result.path.items()):
        shown = thin(path)
        ax.plot(shown + 1, path[shown], color=colour(index), label=literal(name))
        ax.axhline(result.parameters[name], color=colour(index), linestyle=":", linewidth=1)
    ax.set(title="Parameters during the search; the answer is dotted", xlabel="iteration", ylabel="value")
    if len(result.path) <= len(COLOURS):
        ax.legend()


@view(Estimate, "interval")
def _interval(result: Estimate, ax: Axes) -> None:
    ax.errorbar([result.mean], [0], xerr=_finite([result.half_width]), fmt="o", capsize=6)
    ax.set(title=result.summary().sentence.rstrip("."), xlabel="value")
    ax.set_yticks([0], ["mean"])


@view(TimeShares, "shares")
def _shares(result: TimeShares, ax: Axes) -> None:
    simulated, exact, (low, high) = result.simulated, result.exact, result.interval
    spread = np.abs([simulated - low, high - simulated])
    if len(exact) <= _MOST_LABELS:
        x = np.arange(len(exact))
        ax.bar(x, exact, color=colour(5), label="exact")
        ax.errorbar(x, simulated, spread, fmt="o", markersize=4, capsize=4, color="black", label="simulated")
        _name_ticks(ax, result.states)
        ax.set(xlabel="state", ylabel="share of time")
    else:
        shown = np.argsort(exact)[np.linspace(0, len(exact) - 1, min(len(exact), _MOST_POINTS)).astype(int)]
        label = "a state" if len(shown) == len(exact) else f"one of {len(shown):,} states of {len(exact):,}"
        ax.errorbar(exact[shown], simulated[shown], spread[:, shown], fmt=".", linewidth=0.5, label=label)
        ax.plot(exact[shown[[0, -1]]], exact[shown[[0, -1]]], color="black", linewidth=0.8, label="equal")
        ax.set(xlabel="exact share of time", ylabel="simulated share of time")
    ax.set_title(f"Simulated and exact time shares, with {percent(result.runs.confidence)} intervals")
    ax.legend()


def _legend_above_points(ax: Axes) -> None:
    """Among scattered points, the legend's own dot would pass for one of them."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * (high - low))
    ax.legend(ncols=3, loc="upper center")


def _name_ticks(ax: Axes, names: Sequence[object]) -> None:
    labels = [literal(name) for name in names]
    slant: dict[str, Any] = (
        {"rotation": 45, "ha": "right"} if len(labels) * max(map(len, labels)) > 60 else {}
    )
    ax.set_xticks(range(len(labels)), labels, **slant)


def _finite(half_widths: Any) -> Floats:
    """An interval without end is left undrawn."""
    return np.where(np.isfinite(half_widths), half_widths, np.nan)
