import copy
import itertools
from dataclasses import dataclass

import pytest

import devsmarkov as dm
from atomic_models import Generator, Job, Processor, Router, Sink


@dataclass
class Order(Job):
    customer: str


@dataclass
class Bulk(Job):
    size: float = 3.0


class Tagged(Job):
    __slots__ = ("tag",)


def served(generator):
    """The sink after a processor that takes 2 for a job of size 1."""
    line = dm.Coupled()
    processor, sink = line.add(Processor(service=2)), line.add(Sink(keep=True))
    line.connect(line.add(generator).out, processor.jobs)
    line.connect(processor.done, sink.jobs)
    dm.Simulator(line).run()
    return sink


@pytest.mark.parametrize(("new", "time"), [(Job, 2), (lambda: Order("x"), 2), (Bulk, 6)])
def test_a_job_that_make_returns_has_its_size_and_is_timed_from_then(new, time):
    sink = served(Generator([5], make=lambda job, rng: new()))
    assert (sink.kept[0][0], sink.mean_time) == (5 + time, time)


def test_a_copy_of_a_job_keeps_its_slots():
    job = Tagged(size=2)
    job.tag = "red"
    twin = copy.deepcopy(job)
    assert (twin.tag, twin.size) == ("red", 2)


def test_a_record_may_be_an_iterator():
    assert [time for time, _ in served(Generator(itertools.cycle([3, 4]), limit=3)).kept] == [5, 9, 12]
    assert [time for time, _ in served(Generator(times=map(float, "19"))).kept] == [3, 11]
    with pytest.raises(dm.LimitError, match="gaps has not ended"):
        Generator(itertools.repeat(1.0))


@pytest.mark.parametrize("build", [lambda: Router(2, weights={1: 5, 3: 1}), lambda: Generator({1.0, 2.0})])
def test_numbers_with_no_order_are_refused(build):
    with pytest.raises(dm.InputError, match="must be a list"):
        build()
