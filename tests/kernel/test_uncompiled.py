"""The same sources, run as plain Python in another process, give the same numbers and read the same files."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import atomic_models as am
import devsmarkov as dm

BLOCKS = ("Job", "Generator", "PoissonGenerator", "Processor", "Delay", "Router", "Sink")
WITHOUT_COMPILED_MODULES = """
import importlib.machinery as m, sys
def hook(path):
    if not any(name in path for name in ("devsmarkov/kernel", "devsmarkov/frames", "atomic_models")):
        raise ImportError
    return m.FileFinder(path, (m.SourceFileLoader, [".py"]))
sys.path_hooks.insert(0, hook)
"""


def results():
    from tests.kernel.test_snapshots import STORED, workshop

    fresh, resumed = dm.Simulator(workshop(), seed=3), dm.Simulator.load(STORED)
    figures = []
    for simulator in (fresh.fork(), resumed):
        simulator.run(until=200)
        rng = simulator.model.sink.rng
        figures += [simulator.transitions, simulator.model.sink.mean_time, rng.normal(), rng.gamma(0.5)]
        figures += [rng.integers(10**15), rng.lognormal(), rng.uniform(1, 2), rng.poisson(1e6)]
    others = (dm.Atomic, dm.Coupled, dm.frames.Transducer, dm.frames.Counter, am.RollbackProcessor)
    for kind in (*others, *(getattr(am, name) for name in BLOCKS)):
        figures += [(p.name, p.kind, p.default) for p in inspect.signature(kind).parameters.values()]
    return repr(figures)


@pytest.mark.skipif(not dm.COMPILED, reason="nothing to compare with")
def test_uncompiled_modules_warn_once_and_give_the_same_results():
    script = WITHOUT_COMPILED_MODULES + f"from {__name__} import *; print(dm.COMPILED, results())"
    root = Path(__file__).parents[2]
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=root)
    assert outcome.stdout == f"False {results()}\n", outcome.stderr
    assert outcome.stderr.count("running uncompiled") == 1
