"""Reading files: XML against a bare lxml pass, growth with size, and tables against NumPy.

python -m benchmarks.formats [xml] [growth] [tables] [--transitions N]
"""

import argparse
import re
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
REPEATS = 2


def random_chain(transitions: int) -> dm.Chain:
    """Each state has a few successors anywhere, the worst case for the cache, with long probabilities."""
    rng, size = np.random.default_rng(0), transitions // SUCCESSORS
    starts = np.repeat(np.arange(size), SUCCESSORS)
    stride = (size - 1) // SUCCESSORS
    steps = 1 + np.tile(np.arange(SUCCESSORS), size) * stride + rng.integers(stride, size=len(starts))
    weights = sparse.csr_array((rng.random(len(starts)), (starts, (starts + steps) % size)))
    return dm.Chain(weights, [f"s{k}" for k in range(size)], normalize=True)


def written(chain: dm.Chain, path: Path) -> Path:
    dm.write_chain(chain, path)
    return path


def bare_pass(path: Path) -> None:
    """The least that a streaming reader can do: visit each transition and free it, reading nothing."""
    for _, element in etree.iterparse(str(path), tag="{*}TransitionInfo"):
        element.clear()


def ratio(ours: Callable[[], object], peer: Callable[[], object]) -> tuple[float, float]:
    """Our seconds, and their ratio to the peer's. The two take turns, so that both meet the same noise."""
    runs = [(timed(ours)[0], timed(peer)[0]) for _ in range(REPEATS)]
    seconds, peer_seconds = map(min, zip(*runs, strict=True))
    return seconds, seconds / peer_seconds


def unusual(path: Path) -> Path:
    """The file with a namespace, a comment, attributes, and its children in another order."""
    text = path.read_bytes().replace(b"<ProbDEVS>", b'<ProbDEVS xmlns="urn:chains"><!-- edited -->')
    text = text.replace(b"<TransitionInfo>", b'<TransitionInfo id="t">')
    path.write_bytes(re.sub(rb"(<EndState>.*)(\s+)(<ProbValue>.*)", rb"\3\2\1", text))
    return path


def xml(folder: Path, transitions: int) -> Iterator[Figure]:
    def compare(name: str, path: Path) -> Iterator[Figure]:
        seconds, times = ratio(partial(dm.read_chain, path), partial(bare_pass, path))
        yield Figure(f"{name}: seconds", seconds)
        yield Figure(f"{name}: time / bare lxml pass", times, at_most=2)

    plain, path = random_chain(transitions), folder / "chain.xml"
    timed_chain = dm.Chain.semi_markov(plain.matrix, dm.chains.HoldingTime.uniform(1, 2), plain.states)
    yield from compare("XML", written(plain, path))
    yield from compare("XML in an unusual layout", unusual(path))
    yield from compare("XML with holding times", written(timed_chain, path))


def added_memory(path: Path) -> int:
    """The peak memory that reading adds, in a process that has only loaded the reader."""
    read = dm.read_chain
    before = peak_bytes()
    read(path)
    return peak_bytes() - before


def read_ten_times(path: Path) -> None:
    """As long a spell as one read of the large file, since the best of several short ones is luckier."""
    for _ in range(10):
        dm.read_chain(path)


def growth(folder: Path, transitions: int) -> Iterator[Figure]:
    chains = {"small": random_chain(transitions // 10), "large": random_chain(transitions)}
    for suffix in (".xml", ".dat", ".csv"):
        small, large = (written(chain, folder / f"{name}{suffix}") for name, chain in chains.items())
        times = 10 * ratio(partial(dm.read_chain, large), partial(read_ten_times, small))[1]
        less, more = (in_fresh_process(added_memory, path) for path in (small, large))
        yield Figure(f"{suffix}: time for ten times the input", times, at_most=13)
        yield Figure(f"{suffix}: memory for ten times the input", more / max(less, 1), at_most=13)
        yield Figure(f"{suffix}: peak bytes a transition", more / transitions)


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
