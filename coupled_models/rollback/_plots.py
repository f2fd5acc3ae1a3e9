"""Pictures of rollback results. `dm.plot` loads this module when it needs it."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from coupled_models.rollback import (
    CoupledRuns,
    DriftCheck,
    Prediction,
    RelativeChain,
    RollbackRun,
    TwoProcessorLaw,
)
from coupled_models.rollback._parameters import span
from devsmarkov.report import colour, view

_MOST_LINES, _MOST_NAMED = 200, 8


@view(RollbackRun, "local_times")
def local_times(run: RollbackRun, ax: Axes) -> None:
    drawn = set(_spread(len(run.speeds), _MOST_LINES))
    for index, group in enumerate(run.groups):
        shown = [number for number in group if number in drawn]
        if shown:
            lines = ax.plot(run.times, run.local_times[:, shown], color=colour(index), linewidth=1)
            lines[0].set_label(f"{span(group)} (speed {run.speeds[group].mean():.3g})")
    if len(run.groups) <= _MOST_NAMED:
        ax.legend(title="processors", loc="upper left")
    ax.set(xlabel="time", ylabel="local time")
    some = f" ({len(drawn)} of {len(run.speeds):,} processors)" if len(drawn) < len(run.speeds) else ""
    ax.set_title(f"Local times, coloured by group{some}")


@view(RollbackRun, "speeds")
def speeds(run: RollbackRun, ax: Axes) -> None:
    numbers, colours = np.arange(len(run.speeds)), _colours(run.groups)
    ax.vlines(numbers, run.intervals[:, 0], run.intervals[:, 1], colors=colours, linewidth=1)
    ax.scatter(numbers, run.speeds, c=colours, s=12)
    _by_processor(ax, "speed", f"Speeds with {100 * run.confidence:g}% intervals, coloured by group")


@view(Prediction, "speeds")
def predicted_speeds(prediction: Prediction, ax: Axes) -> None:
    numbers = np.arange(len(prediction.rates))
    ax.stairs(prediction.speeds, np.append(numbers, len(numbers)) - 0.5, baseline=None, color="black")
    ax.scatter(numbers, prediction.rates, c=_colours(prediction.groups), s=24, zorder=3)
    _by_processor(
        ax, "steps a unit of time", f"Own rates (dots, by group) and {prediction.status} speeds (line)"
    )


@view(TwoProcessorLaw, "law")
def two_processors(law: TwoProcessorLaw, ax: Axes) -> None:
    behind, ahead = (
        math.ceil(-6 / math.log(min(ratio, 1 - 1e-9))) for ratio in (law.behind_ratio, law.ahead_ratio)
    )
    gaps = np.unique(np.append(np.linspace(-behind, ahead, 400).round(), 0))
    ax.plot(gaps, law.probability(gaps), marker="o" if len(gaps) < 80 else "", markersize=4)
    ax.set(xlabel="gap x[1] - x[0]", ylabel="probability", ylim=(0, None))
    ax.set_title("Stationary gap between two processors")


@view(RelativeChain, "gaps")
def gap_laws(result: RelativeChain, ax: Axes) -> None:
    gaps = np.arange(-result.radius, result.radius + 1)
    for number, column in enumerate(result.gaps.T, start=1):
        law = np.bincount(column + result.radius, result.stationary)
        ax.plot(gaps, law, marker="o" if len(gaps) < 100 else "", markersize=3, label=f"x[{number}] - x[0]")
    ax.legend()
    ax.set(xlabel="gap", ylabel="probability", ylim=(0, None))
    ax.set_title(f"Stationary gaps (boundary mass {result.boundary_mass:.2g})")


@view(DriftCheck, "map", when=lambda check: check.gaps.shape[1] == 2)
def drift_map(check: DriftCheck, ax: Axes) -> None:
    edge, width = check.radius + 0.5, 2 * check.radius + 1
    # Far out, rollbacks give drifts so negative that on their scale the sign of the rest would not show.
    limit = max(check.drift.max(), abs(check.margin)) or 1.0
    image = ax.imshow(
        check.drift.reshape(width, width).T,
        origin="lower",
        extent=(-edge, edge, -edge, edge),
        cmap="RdBu_r",
        norm=TwoSlopeNorm(0, -limit, limit),
    )
    ax.figure.colorbar(image, ax=ax, label="mean change in one step", extend="min")
    ax.set(xlabel="gap x[1] - x[0]", ylabel="gap x[2] - x[0]")
    ax.set_title("Drift: blue where it is negative")


@view(DriftCheck, "worst")
def worst_drift(check: DriftCheck, ax: Axes) -> None:
    worst = np.full(check.radius + 1, -np.inf)
    np.maximum.at(worst, np.abs(check.gaps).max(axis=1), check.drift)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.plot(worst, marker="o" if len(worst) < 100 else "", markersize=3)
    ax.set(xlabel="size of the largest gap", ylabel="greatest mean change in one step")
    ax.set_title("Worst drift at each distance")


@view(CoupledRuns, "leads")
def leads(runs: CoupledRuns, ax: Axes) -> None:
    ax.axhline(0, color="black", linewidth=0.8)
    for number in _spread(runs.fewer.shape[1], _MOST_NAMED):
        ax.plot(runs.times, runs.fewer[:, number] - runs.more[:, number], linewidth=1, label=str(number))
    ax.legend(title="processor", loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xlabel="time", ylabel="difference of local times")
    ax.set_title("Lead of the cascade with fewer messages")


def _spread(count: int, most: int) -> list[int]:
    return [round(number) for number in np.linspace(0, count - 1, min(count, most)).tolist()]


def _colours(groups: list[list[int]]) -> list[str]:
    of_processor = {number: colour(index) for index, group in enumerate(groups) for number in group}
    return [of_processor[number] for number in sorted(of_processor)]


def _by_processor(ax: Axes, ylabel: str, title: str) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="processor", ylabel=ylabel, ylim=(0, None))
    ax.set_title(title)
