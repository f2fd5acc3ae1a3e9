"""What users' classes and attributes may be, in a run and in every kind of copy."""

import copy
import pickle
from dataclasses import dataclass

import pytest

import devsmarkov as dm

IDLE = object()


@dataclass(unsafe_hash=True)
class Cell(dm.Atomic):
    name: str
    path: tuple
    parent: int
    now: float
    size: int

    def __post_init__(self):
        super().__init__()


class Hoarder(dm.Atomic):
    """Keeps bound methods, as code that is tuned for speed does."""

    def __init__(self):
        super().__init__()
        self.send = self.add_output("out").send

    def initialize(self):
        self.gap, self.generator = self.rng.exponential, self.rng.numpy
        self.hold(1)

    def output(self):
        self.send()

    def internal(self):
        self.hold(self.gap())


COPIES = [dm.Simulator.fork, copy.deepcopy, lambda simulator: pickle.loads(pickle.dumps(simulator))]


def test_a_dataclass_may_have_fields_named_like_the_kernels_attributes():
    cell = dm.Coupled("grid").add(Cell("a", (1, 2), 3, 4.0, 5))
    assert (cell.name, cell.path, cell.parent, cell.now) == ("a", (1, 2), 3, 4.0)
    assert dm.kernel.path_of(cell) == "grid.a"


@pytest.mark.parametrize("duplicate", COPIES)
def test_models_hashed_by_their_attributes_are_found_in_a_copied_set(duplicate):
    grid = dm.Coupled()
    grid.cells = {grid.add(Cell("a", (k,), 0, 0.0, 1)) for k in range(3)}
    twin = duplicate(dm.Simulator(grid)).model
    assert [child in twin.cells for child in twin.children] == [True] * 3


@pytest.mark.parametrize("duplicate", COPIES)
def test_kept_methods_belong_to_the_copy(duplicate):
    simulator = dm.Simulator(Hoarder())
    twin = duplicate(simulator)
    twin.run(until=10)
    simulator.run(until=10)
    assert twin.next_time == simulator.next_time


def test_a_fork_with_a_seed_reseeds_a_kept_numpy_generator():
    simulator = dm.Simulator(Hoarder())
    draws = [simulator.fork(seed=seed).model.generator.random() for seed in (1, 1, 2, None)]
    assert draws[0] == draws[1]
    assert len(set(draws)) == 3


def test_a_fork_keeps_the_identity_of_a_sentinel():
    model = Hoarder()
    model.phase = IDLE
    assert dm.Simulator(model).fork().model.phase is IDLE
