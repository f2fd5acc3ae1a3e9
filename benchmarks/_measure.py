"""What the benchmarks share: timing, peak memory, and the table of figures against targets."""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple, TypeVar

import devsmarkov as dm

T = TypeVar("T")


class Figure(NamedTuple):
    """A measured value, and the range that it should lie in, if it has a target."""

    name: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf


def timed(
    work: Callable[[], T], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> tuple[float, T]:
    """The least seconds that `work` takes in `repeats` runs, CPU time by default, and its last result."""
    best = math.inf
    for _ in range(repeats):
        start = clock()
        result = work()
        best = min(best, clock() - start)
    return best, result


def peak_bytes() -> int:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_fresh_process(work: Callable[..., T], *arguments: Any) -> T:
    """Run a module-level function where no earlier work has raised the peak memory."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, *arguments).result()


def run_parts(subject: str, parts: Mapping[str, Callable[[], Iterable[Figure]]]) -> None:
    """Report on the parts that the command line names, or on all."""
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. The parts are {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        report(f"{subject}: {name}", parts[name]())


def report(title: str, figures: Iterable[Figure]) -> None:
    """Print each figure beside its target."""
    rows = [(figure.name, float(f"{figure.value:.4g}"), *_verdict(figure)) for figure in figures]
    print(dm.Table(title, ["figure", "measured", "target", "verdict"], rows), end="\n\n", flush=True)


def _verdict(figure: Figure) -> tuple[str, str]:
    bounds = [(">=", figure.at_least), ("<=", figure.at_most)]
    target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))
    if not target:
        return "", ""
    return target, "met" if figure.at_least <= figure.value <= figure.at_most else "MISSED"
