"""A real scheduler and real workers, all on 127.0.0.1."""

import contextlib
import json
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest

import devsmarkov as dm
from devsmarkov import frames
from tests.frames.processes import killing_once, notebook_study, python, wait_for
from tests.frames.queues import Draw

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def dask(folder, *arguments):
    with python("-m", "dask", *arguments, *LOOPBACK, cwd=folder, stderr=subprocess.DEVNULL) as process:
        yield process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The last tests kill a worker and then the scheduler, so their order matters."""
    folder = tmp_path_factory.mktemp("cluster")
    card = folder / "scheduler.json"
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(dask(folder, "scheduler", "--port", 0, "--scheduler-file", card))
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        for _ in range(2):
            options = ["--nthreads", 1, "--no-nanny", "--local-directory", folder]
            stack.enter_context(dask(folder, "worker", address, *options))
        client = stack.enter_context(distributed.Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, scheduler


def test_the_cluster_listens_on_loopback_alone(cluster):
    sockets = [each for child in psutil.Process().children() for each in child.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_samples_are_identical_on_dask(cluster):
    _, client, _ = cluster
    assert (
        notebook_study(client.get_executor()) == notebook_study(client) == notebook_study(frames.InProcess())
    )


def test_optimization_runs_on_dask(cluster):
    def search(executor):
        bounds = {"mean": (0, 1), "spread": (1, 2)}
        options = {"minimize": "x", "replications": 4, "executor": executor}
        optimum = frames.spsa(Draw, bounds=bounds, iterations=4, **options)
        selection = frames.select_best(Draw, over={"name": ["a", "b"]}, indifference=1.5, **options)
        return optimum.to_dict(), selection.to_dict()

    with frames.connect(cluster[0], timeout=60) as executor:
        assert search(executor) == search(frames.InProcess())


def test_the_partition_search_runs_on_dask(cluster):
    chain = dm.Chain(np.random.default_rng(0).random((30, 30)), normalize=True)
    remote, local = (
        dm.aggregate(chain, groups=3, method="search", executor=executor)
        for executor in (cluster[1].get_executor(), frames.InProcess())
    )
    assert (remote.groups, remote.divergence) == (local.groups, local.divergence)


def test_the_command_sends_a_model_file_that_the_workers_do_not_have(cluster, cli, tmp_path):
    (tmp_path / "beside_the_model.py").write_text("def centre():\n    return 5\n")
    (tmp_path / "model.py").write_text(
        "import os, beside_the_model\nfrom tests.frames.queues import Draw\n"
        "def build(): return Draw(beside_the_model.centre())\n"
        "def measure(model): return {'x': model.x, 'process': os.getpid()}\n"
    )
    remote, local = (
        json.loads(cli("simulate", tmp_path / "model.py:build", "--json", *where).out)["samples"]
        for where in (["--scheduler", cluster[0]], [])
    )
    assert remote["x"] == local["x"]
    assert not set(remote["process"]) & set(local["process"])


def test_a_killed_workers_replications_are_run_again(cluster, tmp_path):
    _, client, _ = cluster
    result = dm.replicate(killing_once(tmp_path / "killed"), executor=client.get_executor())
    assert len(client.nthreads()) == 1
    assert result.samples["x"].tolist() == dm.replicate(Draw).samples["x"].tolist()


def test_losing_the_scheduler_is_an_error_not_a_hang(cluster):
    address, _, scheduler = cluster
    doomed = scheduler.pid

    def build():
        import os
        import time

        os.kill(doomed, 9)
        time.sleep(100)

    with frames.connect(address, timeout=2) as executor, pytest.raises(dm.Error, match="scheduler was lost"):
        dm.replicate(build, replications=1, executor=executor)


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with (
            pytest.raises(dm.InputError, match=f"No Dask scheduler answered at {address}"),
            frames.connect(address, timeout=0.3),
        ):
            pytest.fail("connected")


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dm.InputError, match=r"devsmarkov\[dask\]"), frames.connect("unused"):
        pytest.fail("connected")
