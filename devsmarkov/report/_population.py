"""Pictures of population models: paths, the mean field and its refinements against simulation, and cycles."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from devsmarkov.frames._estimates import percent, t_quantile
from devsmarkov.kernel import InputError
from devsmarkov.population import Cycle, Expansion, FixedPoint, Simulation, Solution
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import Floats
from devsmarkov.population._measures import Measure, Quantity
from devsmarkov.report._plot import view
from devsmarkov.report._style import GREY, colour, literal, thin

_MOST_LINES = 6
_ORDERS = (("mean field", ":"), ("refined, 1/N", "--"), ("refined, 1/N\N{SUPERSCRIPT TWO}", "-"))


@view(Solution, "path")
def _solution(solution: Solution, ax: Axes, of: Quantity = None) -> None:
    _paths(ax, solution._coordinates, solution.times, solution.path[None], of)
    ax.set_title("Mean field")


@view(Simulation, "path")
def _simulation(run: Simulation, ax: Axes, of: Quantity = None, mean_field: Solution | None = None) -> None:
    _paths(ax, run._coordinates, run.times, run.paths, of, run, mean_field)
    several = f", mean of {len(run.paths):,} runs with {percent(run.confidence)} intervals"
    ax.set_title(f"Simulation at N = {run.size:,}{several if len(run.paths) > 1 else ''}")


def _paths(
    ax: Axes,
    coordinates: Coordinates,
    times: Floats,
    paths: Floats,
    of: Quantity,
    run: Simulation | None = None,
    beside: Solution | None = None,
) -> None:
    """A line for each number of the quantity; of many, those that reach furthest."""
    values = _values(coordinates, paths, of, run)
    others = None if beside is None else _values(coordinates, beside.path[None], of, run)[0]
    shown = np.sort(np.argsort(-np.abs(values.mean(axis=0)).max(axis=0), kind="stable")[:_MOST_LINES])
    for line, k in enumerate(shown):
        name = (
            coordinates.label(k) if of is None else _name(coordinates, of) + f"[{k}]" * (values.shape[2] > 1)
        )
        _mean_line(ax, times, values[:, :, k], run, color=colour(line), label=literal(name))
        if beside is not None and others is not None:
            label = "mean field" if k == shown[-1] else None
            ax.plot(beside.times, others[:, k], "--", color="black", linewidth=1, label=label)
    hidden = f"{len(shown)} of {values.shape[2]:,}" if len(shown) < values.shape[2] else None
    ax.legend(title=hidden, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(xlabel="time", ylabel="share of the size" if of is None else literal(_name(coordinates, of)))


def _values(coordinates: Coordinates, paths: Floats, of: Quantity, run: Simulation | None) -> Floats:
    """The quantity by run, time and component."""
    flat = paths.reshape(*paths.shape[:2], -1)
    return Measure(coordinates, of).values(flat, run.size if run else 10**15).reshape(*paths.shape[:2], -1)


def _mean_line(ax: Axes, times: Floats, values: Floats, run: Simulation | None, **style: Any) -> None:
    mean = values.mean(axis=0)
    kept = thin(mean)
    ax.plot(times[kept], mean[kept], linewidth=1.3, **style)
    if run is not None and len(values) > 1:
        half = _half_width(values[:, kept], run.confidence)
        ax.fill_between(
            times[kept], mean[kept] - half, mean[kept] + half, color=style["color"], alpha=0.25, lw=0
        )


def _half_width(values: Floats, confidence: float) -> Any:
    return t_quantile(confidence, len(values) - 1) * values.std(axis=0, ddof=1) / np.sqrt(len(values))


def _name(coordinates: Coordinates, of: Quantity) -> str:
    if callable(of):
        return getattr(of, "__name__", "<").replace("_", " ").partition("<")[0] or "value"
    index = coordinates.index("of", of)
    return list(coordinates.columns)[index] if coordinates.columns else f"x[{index}]"


def _one_number(expansion: Expansion, of: Quantity) -> tuple[Quantity, str]:
    """The quantity to draw, by default the first coordinate, and its name."""
    coordinates = expansion._coordinates
    if of is None:
        return lambda x: x.ravel()[0], literal(coordinates.label(0))
    if Measure(coordinates, of).shape:
        raise InputError("of must give one number to be plotted against simulation.")
    return of, literal(_name(coordinates, of))


def _listed(simulations: Simulation | Iterable[Simulation]) -> list[Simulation]:
    return [simulations] if isinstance(simulations, Simulation) else list(simulations)


def _refinements(ax: Axes, along: Floats, terms: Sequence[Any], size: Any) -> None:
    for order, (label, dashes) in enumerate(_ORDERS[: len(terms)]):
        mean = sum(term / size**k for k, term in enumerate(terms[: order + 1])) + 0 * along
        ax.plot(along, mean, dashes, color=colour(order), label=label, zorder=3)


@view(Expansion, "time", when=lambda expansion: np.ndim(expansion.time) == 1)
def _against_time(
    expansion: Expansion,
    ax: Axes,
    of: Quantity = None,
    simulations: Simulation | Iterable[Simulation] = (),
    size: float = 100,
) -> None:
    (of, name), runs = _one_number(expansion, of), _listed(simulations)
    if len({run.size for run in runs}) > 1:
        raise InputError("simulations must have one size to be plotted against time.")
    size = runs[0].size if runs else size
    _refinements(ax, np.asarray(expansion.time), expansion.coefficients(of), size)
    for run in runs:
        values = _values(run._coordinates, run.paths, of, run)[:, :, 0]
        _mean_line(ax, run.times, values, run, color=GREY, label="simulation" if run is runs[0] else None)
    ax.legend()
    ax.set(title=f"Mean field and its refinements at N = {size:,}", xlabel="time", ylabel=f"mean of {name}")


@view(Expansion, "size", when=lambda expansion: np.ndim(expansion.time) == 0)
def _against_size(
    expansion: Expansion, ax: Axes, of: Quantity = None, simulations: Simulation | Iterable[Simulation] = ()
) -> None:
    (of, name), runs = _one_number(expansion, of), _listed(simulations)
    simulated = [run.size for run in runs] or [10, 1000]
    sizes = np.geomspace(0.9 * min(simulated), 1.5 * max(simulated), 200)
    _refinements(ax, sizes, expansion.coefficients(of), sizes)
    if runs:
        means, halves = zip(*(_estimate(run, of, expansion.time) for run in runs), strict=True)
        label = f"simulation, {percent(runs[0].confidence)} interval"
        ax.errorbar(
            simulated, means, halves, fmt="o", color="black", markersize=4, capsize=3, label=label, zorder=4
        )
    ax.legend()
    when = "in the steady state" if expansion.time is None else f"at t = {expansion.time:g}"
    ax.set(
        title=f"Mean field and its refinements {when}",
        xlabel="size N",
        ylabel=f"mean of {name}",
        xscale="log",
    )
    ax.xaxis.set_major_formatter(LogFormatter())
    ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))


def _estimate(run: Simulation, of: Quantity, time: Any) -> tuple[float, float]:
    """A simulation's mean and half-width: over time, or across its replications at one `time`."""
    if time is None:
        low, high = run.interval(of)
        return run.mean(of), (high - low) / 2
    sampled = np.flatnonzero(np.isclose(run.times, time))
    if len(sampled) == 0 or len(run.paths) < 2:
        raise InputError(f"Each simulation needs several replications and a sample at t={time:g}.")
    values = _values(run._coordinates, run.paths[:, sampled[:1]], of, run).ravel()
    return values.mean(), _half_width(values, run.confidence)


@view(Cycle, "cycle")
def _cycle(
    cycle: Cycle, ax: Axes, of: tuple[int | str, int | str] = (0, 1), simulation: Simulation | None = None
) -> None:
    pair = [cycle._coordinates.index("of", key) for key in of]

    def plane(states: Floats) -> Floats:
        return states.reshape(-1, cycle.mean.size)[:, pair].T

    if simulation is not None:
        visited = plane(simulation.paths[0, simulation.times >= simulation.warmup][:20_000])
        ax.plot(*visited, color=GREY, linewidth=0.5, alpha=0.5, label=f"simulation, N = {simulation.size:,}")
    ax.plot(*plane(cycle.path), color=colour(0), linewidth=2, label="limit cycle")
    ahead, behind = plane(cycle.path[[8, 0]]).T
    ax.annotate(
        "",
        tuple(ahead),
        tuple(behind),
        arrowprops={"arrowstyle": "-|>", "color": colour(0), "mutation_scale": 20},
    )
    ax.plot(*plane(cycle.mean), "s", color=colour(2), label="mean of the cycle")
    if cycle.centre is not None:
        label = "fixed point" if cycle.centre.stable else "unstable fixed point"
        ax.plot(*plane(cycle.centre.x), "X", color=colour(1), markersize=8, label=label)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    across, up = (literal(cycle._coordinates.label(k)) for k in pair)
    ax.set(title=f"A limit cycle of period {cycle.period:.4g}", xlabel=across, ylabel=up)


@view(Cycle, "path")
def _lap(cycle: Cycle, ax: Axes, of: Quantity = None) -> None:
    _paths(ax, cycle._coordinates, cycle.times, cycle.path[None], of)
    ax.set_title("One period of the limit cycle")


@view(FixedPoint, "point")
def _point(point: FixedPoint, ax: Axes) -> None:
    coordinates = point._coordinates
    if point.x.ndim == 2:
        for k, column in enumerate(point.x.T[:_MOST_LINES]):
            kept = thin(column)
            ax.plot(kept, column[kept], label=literal(_name(coordinates, k)))
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    else:
        ax.bar(range(len(point.x)), point.x)
        ticks = range(0, len(point.x), 1 + len(point.x) // 12)
        ax.set_xticks(ticks, [literal(coordinates.label(k), 10) for k in ticks])
    title = "Stable fixed point" if point.stable else "Fixed point that is not stable"
    ax.set(
        title=title,
        xlabel="kind of object" if point.x.ndim == 2 else "coordinate",
        ylabel="share of the size",
    )


@view(FixedPoint, "eigenvalues", when=lambda point: point.eigenvalues is not None)
def _eigenvalues(point: FixedPoint, ax: Axes) -> None:
    assert point.eigenvalues is not None
    ax.axvline(0, color=GREY, linewidth=1)
    ax.plot(point.eigenvalues.real, point.eigenvalues.imag, "o")
    ax.set(
        title="Eigenvalues: stable if all are left of the line", xlabel="real part", ylabel="imaginary part"
    )
