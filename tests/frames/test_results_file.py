import contextlib
import functools
import runpy
import shutil
import signal
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

import devsmarkov as dm
from devsmarkov import frames
from tests.frames.processes import ROOT, python, rows, wait_for
from tests.frames.queues import Draw, mm1

HERE = frames.InProcess()

# Each run notes its process. Those after the tenth wait for as long as the file "hold" exists.
DRIVER = """
import os, time
from pathlib import Path
import devsmarkov as dm
from tests.frames.queues import mm1

NAMES = {"one", "two", "three"}

def measure(experiment):
    with open("log", "a") as log:
        print(os.getpid(), file=log)
    while len(Path("log").read_text().split()) > 10 and Path("hold").exists():
        time.sleep(0.02)
    return {"wait": experiment["wait"].mean, "names": len(NAMES)}

result = dm.replicate(mm1, measure, until=200, results="study.sqlite", executor=EXECUTOR)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.sqlite"


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_stopped_driver_resumes_and_ends_with_the_same_numbers(path, stop, monkeypatch):
    folder, log = path.parent, path.with_name("log")
    (folder / "driver.py").write_text(DRIVER.replace("EXECUTOR", "dm.frames.InProcess()"))
    (folder / "hold").touch()
    with python("driver.py", cwd=folder, stderr=subprocess.DEVNULL) as driver:
        wait_for(lambda: log.exists() and len(log.read_text().split()) > 10)
        driver.send_signal(stop)
        driver.wait(60)
    (folder / "hold").unlink()
    monkeypatch.chdir(folder)
    resumed = runpy.run_path("driver.py", run_name="__main__")["result"]
    assert (
        resumed.samples["wait"].tolist()
        == dm.replicate(mm1, until=200, executor=HERE).samples["wait"].tolist()
    )
    assert len(log.read_text().split()) == 30 + 1  # Only the run under way was lost.


def test_local_workers_do_not_outlive_a_killed_driver(path):
    folder, log = path.parent, path.with_name("log")
    eager = "import devsmarkov.frames as f; f._executors._COLD_SECONDS = 0; f._local_pool.cores = lambda: 2"
    (folder / "driver.py").write_text(eager + DRIVER.replace("EXECUTOR", "None").replace("> 10", "> 1"))
    (folder / "hold").touch()
    with python("driver.py", cwd=folder, stderr=subprocess.DEVNULL) as driver:
        found = wait_for(lambda: log.exists() and set(map(int, log.read_text().split())) - {driver.pid})
        worker = psutil.Process(found.pop())

    def gone():
        with contextlib.suppress(psutil.NoSuchProcess):
            return worker.status() == psutil.STATUS_ZOMBIE
        return True

    try:
        assert wait_for(gone, 30)
    finally:
        (folder / "hold").unlink()


def test_a_study_grows_without_running_anything_twice(path):
    calls = []

    def measure(model):
        calls.append(model)
        return {"x": model.x, "odd": float("nan"), "curve": frames.Curve(np.arange(2.0), [model.x, np.inf])}

    dm.replicate(Draw, measure, replications=5, results=path, executor=HERE)
    grown = dm.replicate(Draw, measure, replications=8, results=path, executor=HERE)
    assert len(calls) == rows(path) == 8
    assert grown.to_dict() == dm.replicate(Draw, measure, replications=8).to_dict()


@pytest.mark.parametrize(
    "study",
    [
        functools.partial(frames.sweep, over={"mean": [0, 1]}),
        functools.partial(frames.select_best, over={"name": ["a", "b"]}, minimize="x", indifference=0.3),
        functools.partial(frames.spsa, bounds={"mean": (0, 1)}, minimize="x", iterations=20, pairs=2),
    ],
    ids=["sweep", "select_best", "spsa"],
)
def test_every_kind_of_study_resumes(path, study):
    calls = []

    def measure(model):
        calls.append(None)
        if len(calls) == 45:
            raise KeyboardInterrupt
        return {"x": model.x}

    with pytest.raises(KeyboardInterrupt):
        study(Draw, measure, results=path, executor=HERE)
    assert rows(path) == 44
    resumed = study(Draw, measure, results=path, executor=HERE)
    assert len(calls) == rows(path) + 1
    assert resumed.to_dict() == study(Draw, executor=HERE).to_dict()


@pytest.mark.parametrize("change", [{"seed": 1}, {"until": 2}, {"parameters": {"mean": 2}}])
def test_another_design_is_refused_even_by_force(path, change):
    design = {"seed": 0, "until": 1, "parameters": {"mean": 1}, "results": path, "replications": 2}
    dm.replicate(Draw, **design)
    with pytest.raises(dm.InputError, match=f"different study, with {next(iter(change))}"):
        dm.replicate(Draw, **design | change, force_resume=True)
    assert rows(path) == 2


SOURCE = """
import dataclasses, functools
import numpy as np
import atomic_models as am
import devsmarkov as dm
from tests.frames.queues import Draw

MEAN, CONFIG, TABLE = 11, {"spread": [12]}, np.array([13.0])
FRAME = dm.ExperimentalFrame(warmup=14)
FRAME.feed("jobs", am.PoissonGenerator(15))
FRAME.observe("done", dm.frames.Tally(value=lambda job: job.size * 16))

@dataclasses.dataclass
class Options:
    shift: int = 17

@functools.cache
def helper(factor=18):
    return factor + 19

class Model(Draw):
    offset = 20
    @property
    def value(self):
        return self.x - self.offset

def make(extra):
    return lambda: FRAME and Model(MEAN + TABLE[0] + helper() + extra + Options().shift, CONFIG["spread"][0])

build = make(21)
measure = lambda model: {"x": model.value}
"""


def run_source(source, path, **options):
    names = {"__name__": "__main__"}
    exec(source, names)
    return dm.replicate(
        names["build"], names["measure"], replications=2, results=path, executor=HERE, **options
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [*((str(number), "99") for number in range(11, 22)), ("x - self", "x + self"), ('"x"', '"y"')],
)
def test_a_change_in_anything_that_the_code_reads_is_refused(path, old, new):
    run_source(SOURCE, path)
    with pytest.raises(dm.InputError, match=r"different study: .* changed"):
        run_source(SOURCE.replace(old, new), path)


def test_a_tangle_of_objects_is_fingerprinted_in_one_pass(path):
    nodes = [[] for _ in range(200)]
    for node in nodes:
        node += nodes
    assert len(dm.replicate(lambda: Draw(len(nodes)), results=path, executor=HERE)) == rows(path)


def test_comments_and_unused_code_do_not_matter(path):
    first = run_source(SOURCE, path)
    assert run_source(f"# A note.\nUNUSED = 1\n\n{SOURCE}", path).to_dict() == first.to_dict()


def test_after_a_repair_only_the_failed_replications_run(path):
    with pytest.warns(dm.DevsmarkovWarning, match="failed"):
        broken = dm.replicate(Draw, lambda model: {"x": 1 / (model.x > 0)}, results=path)
    mended = dm.replicate(Draw, lambda model: {"x": 2.0}, results=path, force_resume=True)
    assert mended.samples["x"].sum() == len(broken) + 2 * len(broken.failures)


def test_a_file_without_results_is_free_for_another_study(path):
    with pytest.raises(dm.ModelError):
        dm.replicate(lambda: None, results=path)
    assert len(dm.replicate(Draw, results=path, seed=1)) == 30


def test_the_stored_sample_still_opens(path):
    shutil.copy(ROOT / "tests/stored/results-1.sqlite", path)
    stored = dm.replicate(
        lambda size: 1 / 0,
        until=10,
        replications=3,
        seed=7,
        parameters={"size": 2},
        results=path,
        force_resume=True,
    )
    assert stored.samples["count"].tolist() == [1, 2, 3]
    assert stored.samples["path"].tolist() == [[0.1, 1], [0.1, 2], [0.1, 3]]
    assert stored.axes["path"].tolist() == [0, 10]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 2", "version 2 is newer"),
        ("PRAGMA application_id = 0", "not a devsmarkov results file"),
        ("UPDATE replications SET measures = '{'", "damaged"),
        ("DELETE FROM study", "damaged"),
    ],
)
def test_a_database_that_we_cannot_read_is_refused(path, statement, message):
    dm.replicate(Draw, results=path)
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)
    with pytest.raises(dm.InputError, match=message):
        dm.replicate(Draw, results=path)


@pytest.mark.parametrize("text", ["x", "replication,wait\n" * 50])
def test_another_kind_of_file_is_left_as_it_was(path, text):
    path.write_text(text)
    for place in (path, path.parent, Path(path.parent, "missing", "study.sqlite")):
        with pytest.raises(dm.InputError, match="cannot be used as a results file"):
            dm.replicate(Draw, results=place)
    assert path.read_text() == text
