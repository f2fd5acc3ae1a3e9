"""Reading files: XML against a bare lxml pass, growth with size, and tables against NumPy.

python -m benchmarks.formats [xml] [growth] [tables] [--transitions N]
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from lxml import etree
from scipy import sparse

import devsmarkov as dm
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, report, timed

SUCCESSORS = 5
REPEATS = 3


def random_chain(transitions: int, reach: int | None = None) -> dm.Chain:
    """Each state has a few successors, within `reach` states of it or anywhere, with long probabilities."""
    rng, size = np.random.default_rng(0), transitions // SUCCESSORS
    starts = np.repeat(np.arange(size), SUCCESSORS)
    stride = (reach or size - 1) // SUCCESSORS
    steps = 1 + np.tile(np.arange(SUCCESSORS), size) * stride + rng.integers(stride, size=len(starts))
    weights = sparse.csr_array((rng.random(len(starts)), (starts, (starts + steps) % size)))
    return dm.Chain(weights, [f"s{k}" for k in range(size)], normalize=True)


def written(chain: dm.Chain, path: Path) -> Path:
    dm.write_chain(chain, path)
    return path


def bare_pass(path: Path) -> None:
    """The least that a streaming reader can do: visit each transition and free it, reading nothing."""
    for _, element in etree.iterparse(str(path), tag="TransitionInfo"):
        element.clear()


def ratio(ours: Callable[[], object], peer: Callable[[], object]) -> tuple[float, float]:
    """Our seconds, and their ratio to the peer's. The two take turns, so that both meet the same noise."""
    runs = [(timed(ours)[0], timed(peer)[0]) for _ in range(REPEATS)]
    seconds, peer_seconds = map(min, zip(*runs, strict=True))
    return seconds, seconds / peer_seconds


def xml(folder: Path, transitions: int) -> Iterator[Figure]:
    plain = random_chain(transitions)
    timed_chain = dm.Chain.semi_markov(plain.matrix, dm.chains.HoldingTime.uniform(1, 2), plain.states)
    for name, chain in (("XML", plain), ("XML with holding times", timed_chain)):
        path = written(chain, folder / "chain.xml")
        seconds, times = ratio(partial(dm.read_chain, path), partial(bare_pass, path))
        yield Figure(f"{name}: seconds", seconds)
        yield Figure(f"{name}: time / bare lxml pass", times, at_most=2)
    path = written(plain, path)
    path.write_bytes(path.read_bytes().replace(b"<TransitionInfo>", b'<TransitionInfo id="t">'))
    times = timed(partial(dm.read_chain, path))[0] / timed(partial(bare_pass, path))[0]
    yield Figure("XML in an unusual layout: time / bare lxml pass", times)


def cost(path: Path) -> tuple[float, int]:
    """The seconds and the added peak memory of reading, in a process that has only loaded the reader."""
    read = dm.read_chain
    before = peak_bytes()
    seconds = timed(lambda: len(read(path)))[0]
    memory = peak_bytes() - before
    return min(seconds, timed(lambda: len(read(path)))[0]), memory


def growth(folder: Path, transitions: int) -> Iterator[Figure]:
    """Far successors are the worst case: once the names outgrow the cache, each look-up of one misses it."""
    for suffix, reach in ((".xml", 100), (".xml", None), (".dat", None), (".csv", None)):
        small, large = (
            in_fresh_process(cost, written(random_chain(count, reach), folder / f"chain{suffix}"))
            for count in (transitions // 10, transitions)
        )
        name = f"{suffix}, {'near' if reach else 'far'} successors"
        yield Figure(f"{name}: time for ten times the input", large[0] / small[0], at_most=13)
        yield Figure(f"{name}: memory for ten times the input", large[1] / max(small[1], 1), at_most=13)
        yield Figure(f"{name}: peak bytes a transition", large[1] / transitions)


def tables(folder: Path, transitions: int) -> Iterator[Figure]:
    size, path = round(transitions**0.5), folder / "matrix.csv"
    np.savetxt(path, np.random.default_rng(0).dirichlet(np.ones(size), size), delimiter=",")
    seconds, times = ratio(partial(dm.read_chain, path), partial(np.loadtxt, path, delimiter=","))
    yield Figure("dense CSV: seconds", seconds)
    yield Figure("dense CSV: time / numpy.loadtxt", times)
    numbered = dm.Chain(random_chain(transitions).matrix)
    for suffix in (".dat", ".csv", ".tra", ".mtx", ".npz"):
        path = written(numbered, folder / f"chain{suffix}")
        yield Figure(f"sparse {suffix}: seconds", timed(partial(dm.read_chain, path))[0])


def main() -> None:
    parts = {part.__name__: part for part in (xml, growth, tables)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--transitions", type=int, default=1_000_000)
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            figures = parts[name](Path(folder), options.transitions)
            report(f"Reading {options.transitions:,} transitions: {name}", figures)


if __name__ == "__main__":
    main()
