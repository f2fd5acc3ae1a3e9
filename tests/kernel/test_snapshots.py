import copy
import pickle
import sys
import threading
import types
from pathlib import Path

import pytest
from scipy import stats

import atomic_models as am
import devsmarkov as dm
from tests.kernel.models import Recorder, atomic, coupled, line, nest, ticking

STORED = Path(__file__).parent.parent / "stored" / "snapshot-1.devs"


def workshop():
    """Every block of the library, in two levels. The stored snapshot is this model with seed 1 at t=50."""
    shop = dm.Coupled("shop")
    jobs, done = shop.add_input("jobs"), shop.add_output("done")
    router = shop.add(am.Router(3, policy="shortest"))
    shop.connect(jobs, router.jobs)
    for k, discipline in enumerate(["fifo", "lifo", "priority"]):
        processor = shop.add(am.Processor(0.3, servers=2, capacity=6, discipline=discipline, initial=3))
        shop.connect(router.outs[k], processor.jobs)
        shop.connect(processor.occupancy, router.lengths[k])
        shop.connect(processor.done, done)
    sources = am.PoissonGenerator({0: 2, 5: 1}, period=10), am.Generator(4.0), am.Generator(times=[1, 60, 60])
    top = coupled(*sources, shop, delay := am.Delay(2.5))
    for source in sources:
        top.connect(source.out, jobs)
    top.sink = top.add(am.Sink(keep=True))
    top.connect(done, delay.jobs)
    top.connect(delay.done, top.sink.jobs)
    return top


def outcome(simulator):
    simulator.run(until=150)
    arrivals = [(time, job.id, job.created, job.waited) for time, job in simulator.model.sink.kept]
    return simulator.transitions, arrivals, simulator.model.children[3].children[1].mean_present


def saved_and_loaded(simulator, folder):
    simulator.save(folder / "snapshot")
    return dm.Simulator.load(folder / "snapshot")


@pytest.fixture(params=["fork", "file", "pickle", "deepcopy"])
def duplicate(request, tmp_path):
    return {
        "fork": dm.Simulator.fork,
        "file": lambda simulator: saved_and_loaded(simulator, tmp_path),
        "pickle": lambda simulator: pickle.loads(pickle.dumps(simulator)),
        "deepcopy": copy.deepcopy,
    }[request.param]


def test_a_resumed_run_of_blocks_equals_the_unbroken_one(duplicate):
    simulator = dm.Simulator(workshop(), seed=1)
    simulator.run(until=50)
    simulator.step()
    assert outcome(duplicate(simulator)) == outcome(simulator) == outcome(dm.Simulator(workshop(), seed=1))


def test_a_resumed_run_of_python_models_keeps_streams_and_injected_inputs(duplicate):
    simulator = dm.Simulator(top := line(), seed=2)
    simulator.inject(top.children[1].jobs, "late", at=30)
    top.recorder.rng.poisson()
    simulator.run(until=20)
    twin = duplicate(simulator)
    simulator.run(until=60)
    twin.run(until=60)
    assert twin.model.recorder.seen == top.recorder.seen
    assert ["late"] in [bag for _, bag in top.recorder.seen]
    assert twin.model.recorder.rng.poisson(1e9) == top.recorder.rng.poisson(1e9)


def test_the_stored_snapshot_still_opens():
    resumed, unbroken = outcome(dm.Simulator.load(STORED)), outcome(dm.Simulator(workshop(), seed=1))
    assert resumed[0] == unbroken[0]
    assert resumed[2] == pytest.approx(unbroken[2])  # it may have been saved with another C library's log


def test_a_fork_with_a_seed_has_new_draws_everywhere():
    top = coupled(source := am.Generator(stats.expon()), recorder := Recorder())
    top.connect(source.out, recorder.port)
    simulator = dm.Simulator(top)
    simulator.run(until=5)
    twins = [simulator.fork(seed=seed) for seed in (None, 0, 1, 1)]
    for twin in [simulator, *twins]:
        twin.run(until=20)
    ends = [twin.model.children[1].seen[-1][0] for twin in [simulator, *twins]]
    assert ends[0] == ends[1] != ends[2] != ends[3] == ends[4]


def test_a_closure_follows_its_model_into_the_fork():
    top = ticking(transform=lambda value: value * top.gain)
    top.gain = 1
    twin = dm.Simulator(top).fork()
    twin.model.gain = 10
    twin.run(until=2)
    assert (twin.model.recorder.seen[-1], top.recorder.seen) == ((2, [10]), [])


NOTEBOOK = """
import devsmarkov as dm
log = []
class Bell(dm.Atomic):
    def time_advance(self):
        return 1.0
    def internal(self):
        log.append(simulator.now)
simulator = dm.Simulator(Bell())
"""


def test_loading_a_notebooks_class_leaves_the_original_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", notebook := types.ModuleType("__main__"))
    exec(NOTEBOOK, vars(notebook))
    twin = saved_and_loaded(notebook.simulator, tmp_path)
    notebook.simulator.run(until=2)
    assert notebook.log == [1, 2]
    assert isinstance(twin.model, notebook.Bell)


def test_long_chains_of_references_between_models_do_not_recurse(tmp_path):
    top = coupled(*(Recorder() for _ in range(2000)))
    for model, following in zip(top.children, top.children[1:], strict=False):
        model.following = following
    for twin in (copy.deepcopy(top), saved_and_loaded(dm.Simulator(top), tmp_path).model):
        assert twin.children[5].following is twin.children[6]
    assert len(dm.kernel.routes_of(copy.deepcopy(nest(1200)))) == 2


class Guarded(Recorder):
    __slots__ = ("lock",)

    def __getstate__(self):
        return self.__dict__.copy()

    def __setstate__(self, state):
        self.__dict__.update(state)
        self.lock = threading.Lock()


def test_a_models_own_getstate_is_honoured(duplicate):
    model = Guarded()
    model.lock = threading.Lock()
    twin = duplicate(dm.Simulator(model))
    twin.inject(twin.model.port, 1)
    twin.run()
    assert (twin.model.seen, twin.model.lock.locked()) == ([(0, [1])], False)


def test_what_cannot_be_saved_is_named_and_the_old_file_is_kept(tmp_path):
    (path := tmp_path / "snapshot").write_text("old")
    simulator = dm.Simulator(coupled(model := atomic("locked")))
    model.lock = threading.Lock()
    with pytest.raises(dm.ModelError, match=r"top\.locked at t=0: cannot be saved or forked: .*lock"):
        simulator.save(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a devsmarkov snapshot: the file is empty"),
        (lambda data: pickle.dumps(1), "not a devsmarkov snapshot"),
        (lambda data: data[:30], "damaged or cut short"),
        (lambda data: data[:-1], "damaged or cut short"),
        (lambda data: data.replace(b"shop", b"chop"), "damaged or cut short"),
        (lambda data: data.replace(b"snapshot 1", b"snapshot 2"), "format 2 is newer than format 1"),
        (lambda data: data.replace(b"null", b'"cpython 2.7"', 1), "compiled by cpython 2.7"),
    ],
)
def test_a_bad_snapshot_is_refused_by_name(damage, message, tmp_path):
    (path := tmp_path / "bad.devs").write_bytes(damage(STORED.read_bytes()))
    with pytest.raises(dm.InputError, match=f"bad.devs: .*{message}"):
        dm.Simulator.load(path)


def test_a_missing_snapshot_is_refused_by_name(tmp_path):
    with pytest.raises(dm.InputError, match="absent: cannot read"):
        dm.Simulator.load(tmp_path / "absent")
