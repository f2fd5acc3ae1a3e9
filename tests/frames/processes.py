"""What the tests that start processes share."""

import contextlib
import os
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import atomic_models as am
import devsmarkov as dm
from devsmarkov import frames
from tests.frames.queues import Draw

ROOT = Path(__file__).parent.parent.parent


def notebook_study(executor):
    """The bytes of a study whose class and lambdas no other process can import."""

    class Station(am.Processor):
        pass

    frame = dm.ExperimentalFrame(warmup=5)
    frame.feed("jobs", am.PoissonGenerator(0.8))
    frame.observe("done", frames.Tally("wait", value=lambda job: job.waited))
    frame.observe("occupancy", frames.Trajectory("present", every=10))
    study = frames.sweep(
        lambda rate: frame.couple(Station(rate)),
        over={"rate": [1, 2]},
        until=100,
        replications=8,
        executor=executor,
    )
    return [samples.tobytes() for point in study for samples in point.samples.values()]


def killing_once(mark):
    """A `build` that kills the first worker to call it."""
    driver = os.getpid()

    def build():
        if os.getpid() != driver:
            with contextlib.suppress(FileExistsError):
                mark.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
        return Draw()

    return build


@contextlib.contextmanager
def python(*arguments, **options):
    """A child interpreter that can import the tests, and that does not outlive the block."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], env=os.environ | {"PYTHONPATH": path}, **options
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def rows(path):
    """How many replications a results file holds."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM replications").fetchone()[0]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result
