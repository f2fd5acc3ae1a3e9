"""The partition search: its quality, its proofs, its speed against peers, and its reach.

The peers need an environment of their own, whose Python is given with --peers:
pip install "numpy<2" pydtmc==8.7.0 deeptime==0.5.0 pygpcca==1.0.4
"""

import argparse
import importlib.machinery
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import devsmarkov as dm
from benchmarks._families import FAMILIES, planted, sparse_planted
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, report, timed
from devsmarkov.aggregation import evaluate

ROOT = Path(__file__).parent.parent
PUBLISHED_SECONDS = 35_588  # for the twelve optima of a 13-state chain, in Capocchi's MarkovLumping
SAME = 1e-9  # divergences this close are equal


def dense(options: argparse.Namespace) -> Iterator[Figure]:
    """Dense planted chains of 500 states in 8 groups, from the matrix to the reduced chain"""
    cases = {
        name: planted(500, 8, np.random.default_rng(1), flow=name == "flow") for name in ("blocks", "flow")
    }
    peers = peer_answers(options.peers, {name: (chain, 8) for name, (chain, _) in cases.items()})
    for name, (chain, labels) in cases.items():

        def reduce(matrix: Any = chain.matrix) -> dm.aggregation.Aggregation:
            result = dm.aggregate(dm.Chain(matrix), 8)
            assert len(result.chain) == 8
            return result

        wall, result = timed(reduce, repeats=3, clock=time.perf_counter)
        yield Figure(f"{name}: seconds", wall)
        yield Figure(f"{name}: CPU seconds", timed(reduce)[0])
        yield Figure(f"{name}: divergence", result.divergence)
        yield Figure(
            f"{name}: above planted", result.divergence - evaluate(chain, labels).divergence, at_most=SAME
        )
        for peer in peers.get(name, []):
            yield Figure(f"{name}: {peer['peer']}, CPU seconds", peer["cpu"])
            yield Figure(f"{name}: {peer['peer']}, times our seconds", peer["wall"] / wall, at_least=5)
            yield Figure(
                f"{name}: {peer['peer']}, above ours", peer["kl"] - result.divergence, at_least=-SAME
            )


def uncompiled(_: argparse.Namespace) -> Iterator[Figure]:
    """The 500-state planted chain in 8 groups, compiled and as plain Python"""
    seconds, divergence, best, compiled = on_planted()
    with tempfile.TemporaryDirectory() as folder:
        binaries = shutil.ignore_patterns(*(f"*{end}" for end in importlib.machinery.EXTENSION_SUFFIXES))
        shutil.copytree(Path(dm.__file__).parent, Path(folder, "devsmarkov"), ignore=binaries)
        shutil.copytree(ROOT / "benchmarks", Path(folder, "benchmarks"))
        script = "import json, benchmarks.aggregation as b; print(json.dumps(b.on_planted()))"
        output = subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], cwd=folder)
    slow_seconds, slow_divergence, _, slow_compiled = json.loads(output)
    assert compiled and not slow_compiled
    yield Figure("planted divergence", best)
    yield Figure("compiled: divergence", divergence, at_most=best + SAME)
    yield Figure("compiled: CPU seconds", seconds)
    yield Figure("uncompiled: divergence", slow_divergence)
    yield Figure("uncompiled: CPU seconds", slow_seconds)
    yield Figure("times faster compiled", slow_seconds / seconds)


def on_planted() -> tuple[float, float, float, bool]:
    chain, labels = planted(500, 8, np.random.default_rng(1))
    best = evaluate(chain, labels).divergence
    seconds, result = timed(lambda: dm.aggregate(chain, 8))
    return seconds, result.divergence, best, dm.COMPILED


def proof(options: argparse.Namespace) -> Iterator[Figure]:
    """Proved optima, in CPU seconds, of chains with a heavy diagonal and no structure, which prune worst"""
    rng = np.random.default_rng(0)
    thirteen, sixteen = (dm.Chain(rng.random((n, n)) + 8 * np.eye(n), normalize=True) for n in (13, 16))
    if options.thirteen:
        thirteen = dm.read_chain(options.thirteen, normalize=True)
    seconds, curve = timed(lambda: dm.aggregation.divergence_curve(thirteen, 12, method="exact"))
    assert all(result.proved_optimal for result in curve.results)
    yield Figure("13 states, 1 to 12 groups", seconds)
    yield Figure("times faster than published", PUBLISHED_SECONDS / seconds, at_least=5000)
    yield Figure(
        "16 states, 4 groups, kl", timed(lambda: dm.aggregate(sixteen, 4, method="exact"))[0], at_most=10
    )
    seconds, _ = timed(lambda: dm.aggregate(sixteen, 4, method="exact", objective="lumpability"))
    yield Figure("16 states, 4 groups, lumpability", seconds, at_most=10)


def scale(options: argparse.Namespace) -> Iterator[Figure]:
    """Sparse chains with 10 transitions a state and 16 planted groups, with the steady state to solve"""
    for size in options.states:
        for name in ("blocks", "flow"):
            products, seconds, excess, memory = in_fresh_process(at_scale, size, name == "flow")
            case = f"{size:,} states, {name}"
            yield Figure(f"{case}: CPU seconds", seconds)
            yield Figure(f"{case}: in matrix-vector products", products, at_most=3000)
            yield Figure(f"{case}: divergence above planted", excess, at_most=SAME)
            yield Figure(f"{case}: peak GB", memory / 1e9, at_most=2)


def at_scale(size: int, flow: bool) -> tuple[float, float, float, int]:
    chain, labels = sparse_planted(size, 16, np.random.default_rng(1), flow=flow)
    vector = np.ones(size)
    product, _ = timed(lambda: chain.matrix @ vector, repeats=10)
    seconds, result = timed(lambda: dm.aggregate(chain, 16))
    return seconds / product, seconds, result.divergence - evaluate(chain, labels).divergence, peak_bytes()


def quality(options: argparse.Namespace) -> Iterator[Figure]:
    """Default effort against more effort and against the best peer, as a percentage of their divergence"""
    rng = np.random.default_rng(options.seed)
    cases = {name: (family(150, rng), 6) for name, family in FAMILIES.items()}
    peers = peer_answers(options.peers if options.objective == "kl" else None, cases)
    for name, (chain, groups) in cases.items():
        usual, long = (
            dm.aggregate(chain, groups, objective=options.objective, effort=effort, seed=seed).divergence
            for seed, effort in enumerate([1, options.effort])
        )
        yield Figure(f"{name}: above effort {options.effort:g}", 100 * (usual / long - 1), at_most=0.2)
        if name in peers:
            best = min(peer["kl"] for peer in peers[name])
            yield Figure(f"{name}: above the best peer", 100 * (usual / best - 1), at_most=SAME)


def peer_answers(python: str | None, cases: Mapping[str, tuple[dm.Chain, int]]) -> dict[str, list[Any]]:
    """For each chain, the seconds and divergence of every peer that gives an answer."""
    if python is None:
        return {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (chain, groups) in cases.items():
            np.save(Path(folder, f"{name}-{groups}"), sparse.csr_array(chain.uniformized().matrix).toarray())
        output = subprocess.check_output([python, "-I", ROOT / "benchmarks/_aggregation_peers.py", folder])
    answers: dict[str, list[Any]] = {}
    for answer in map(json.loads, output.splitlines()):
        chain = cases[answer["chain"]][0]
        if "error" in answer:
            print(f"{answer['peer']} refuses {answer['chain']}: {answer['error'][:100]}")
            continue
        if "labels" in answer:
            answer["kl"] = evaluate(chain, answer["labels"]).kl
        else:
            answer["kl"] = information(chain) - information(dm.Chain(answer["reduced"]))
        answers.setdefault(answer["chain"], []).append(answer)
    return answers


def information(chain: dm.Chain) -> float:
    return evaluate(chain, np.zeros(len(chain))).kl


PARTS: dict[str, Callable[[argparse.Namespace], Iterator[Figure]]] = {
    part.__name__: part for part in (dense, uncompiled, proof, scale, quality)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--peers", metavar="PYTHON", help="dense, quality: the peers' Python")
    parser.add_argument("--thirteen", metavar="FILE", help="proof: the published 13-state chain")
    parser.add_argument("--states", type=int, nargs="+", default=[200_000, 1_000_000], help="scale: sizes")
    parser.add_argument(
        "--effort",
        type=float,
        default=5,
        help="quality: effort to compare with; the target's 100 takes an hour or more",
    )
    parser.add_argument("--objective", default="kl", help="quality: kl or lumpability")
    parser.add_argument("--seed", type=int, default=2026, help="quality: which chains are drawn")
    options = parser.parse_args()
    for name in options.parts or PARTS:
        if name not in PARTS:
            parser.error(f"there is no part {name!r}")
        report(PARTS[name].__doc__ or name, PARTS[name](options))


if __name__ == "__main__":
    main()
