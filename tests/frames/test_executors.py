import importlib
import os
import signal
import sys
import threading
import time
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import loky
import pytest

import devsmarkov as dm
from devsmarkov import frames
from devsmarkov.frames import _executors, _local_pool
from tests.frames.processes import killing_once, notebook_study, rows, wait_for
from tests.frames.queues import Draw


@pytest.fixture
def eager(monkeypatch):
    """Two cores, to which any work at all is worth sending."""
    monkeypatch.setattr(_executors, "_COLD_SECONDS", 0.0)
    monkeypatch.setattr(_executors, "_WARM_SECONDS", 0.0)
    monkeypatch.setattr(_local_pool, "cores", lambda: 2)
    # pytest changes the environment for each test, which would start new workers.
    monkeypatch.setattr(_local_pool, "_surroundings", lambda: list(sys.path))


@pytest.mark.parametrize(
    "make",
    [
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(1, mp_context=get_context("spawn")),
        lambda: loky.ProcessPoolExecutor(1),
    ],
    ids=["threads", "processes", "loky"],
)
def test_samples_are_identical_on_any_executor(make):
    with make() as executor:
        assert notebook_study(executor) == notebook_study(frames.InProcess())


def test_samples_are_identical_on_the_local_cores(eager):
    assert notebook_study(None) == notebook_study(frames.InProcess())


def test_small_work_stays_in_this_process(monkeypatch):
    monkeypatch.setattr(_executors, "_COLD_SECONDS", 100.0)  # A loaded machine makes any work look long.
    assert set(frames.parallel_map(lambda _: os.getpid(), range(100))) == {os.getpid()}


def test_the_other_cores_start_while_a_long_first_item_runs(tmp_path, eager):
    def meet(index):
        (tmp_path / str(index)).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return os.getpid()

    first, second = frames.parallel_map(meet, range(2))
    assert first == os.getpid() != second


def test_replications_that_end_during_a_long_first_one_are_recorded_at_once(tmp_path, eager):
    path, driver = tmp_path / "study.sqlite", os.getpid()

    def measure(model):
        if os.getpid() == driver:
            wait_for(lambda: rows(path) == 5)
        return {"x": model.x}

    result = dm.replicate(Draw, measure, replications=6, results=path)
    assert result.to_dict() == dm.replicate(Draw, replications=6, executor=frames.InProcess()).to_dict()


def test_many_tiny_items_come_back_in_order(eager):
    assert frames.parallel_map(lambda x: x * x, range(5000)) == [x * x for x in range(5000)]


def test_work_inside_work_starts_no_more_processes(eager):
    def inner(_):
        return set(frames.parallel_map(lambda _: os.getpid(), range(5))) == {os.getpid()}

    assert all(frames.parallel_map(inner, range(4)))


def test_work_that_cannot_be_pickled_stays_here_unless_an_executor_was_asked_for(eager):
    lock = threading.Lock()
    assert frames.parallel_map(lambda x: lock.locked() + x, range(4)) == [0, 1, 2, 3]
    with loky.ProcessPoolExecutor(1) as executor, pytest.raises(dm.InputError, match="cannot be sent"):
        frames.parallel_map(lambda x: lock.locked(), range(4), executor=executor)


def test_work_stays_here_where_no_process_can_start(eager, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError("no semaphores")

    monkeypatch.setattr(_local_pool, "_spare", {})
    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    assert frames.parallel_map(lambda _: os.getpid(), range(4)) == [os.getpid()] * 4


def test_work_that_the_workers_cannot_import_comes_back_here(eager, monkeypatch):
    module = types.ModuleType("only_here")
    exec("def double(x): return 2 * x", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    assert frames.parallel_map(module.double, range(9)) == list(range(0, 18, 2))


def test_local_workers_follow_changes_to_the_users_module(eager, tmp_path, monkeypatch):
    source = tmp_path / "tuned_model.py"
    source.write_text("RATE, CONFIG = 1, {'shift': 0}\ndef work(x): return x * RATE + CONFIG['shift']\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("tuned_model")
    module.RATE, module.CONFIG["shift"] = 2, 100
    assert frames.parallel_map(module.work, range(6)) == [100, 102, 104, 106, 108, 110]
    source.write_text("def work(x): return -x\n")
    assert frames.parallel_map(importlib.reload(module).work, range(6)) == [0, -1, -2, -3, -4, -5]


def test_a_workers_exception_arrives_with_its_traceback(eager):
    with pytest.raises(ZeroDivisionError) as caught:
        frames.parallel_map(lambda x: 1 / x, [1, 2, 3, 0])
    assert "in <lambda>" in str(caught.value.__cause__)


def test_an_exception_that_cannot_be_unpickled_arrives_as_text(eager):
    class Awkward(Exception):
        def __init__(self, a, b):
            super().__init__(f"{a} and {b}")

    def work(x):
        if x == 3:
            raise Awkward(1, 2)

    with pytest.raises(RuntimeError, match="Awkward: 1 and 2"):
        frames.parallel_map(work, range(4))


def test_a_killed_workers_replications_are_run_again(eager, tmp_path):
    result = dm.replicate(killing_once(tmp_path / "killed"))
    assert (tmp_path / "killed").exists()
    assert (
        result.samples["x"].tolist() == dm.replicate(Draw, executor=frames.InProcess()).samples["x"].tolist()
    )


def test_the_work_of_a_broken_executor_is_finished_on_the_local_cores(tmp_path):
    executor = ProcessPoolExecutor(1, mp_context=get_context("spawn"))
    with executor, pytest.warns(dm.DevsmarkovWarning, match="lost a worker"):
        result = dm.replicate(killing_once(tmp_path / "killed"), executor=executor)
    assert (len(result), result.failures) == (30, ())


def test_only_the_replication_that_always_kills_its_worker_is_blamed(eager):
    doomed = dm.replicate(Draw, replications=6).samples["x"][4]

    def measure(model, driver=os.getpid()):  # noqa: B008
        if model.x == doomed and os.getpid() != driver:
            os.kill(os.getpid(), signal.SIGKILL)
        return {"x": model.x}

    with pytest.warns(dm.DevsmarkovWarning, match="worker died each time"):
        result = dm.replicate(Draw, measure, replications=6)
    assert (result.numbers, [failure.replication for failure in result.failures]) == ((0, 1, 2, 3, 5), [4])


def test_an_executor_that_was_shut_down_is_a_clear_error():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(dm.Error, match="takes no work"):
        dm.replicate(Draw, executor=executor)
