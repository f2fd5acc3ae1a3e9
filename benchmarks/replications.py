"""Replications: the gain from workers, the cost of frames and of a results file, and the intervals' coverage.

python -m benchmarks.replications [scaling] [overhead] [coverage]
"""

import functools
import importlib.util
import logging
import random
import statistics
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import loky

import atomic_models as am
import devsmarkov as dm
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, run_parts, timed

ARRIVAL_RATE, MEAN_WAIT = 0.8, 4.0
HERE = dm.frames.InProcess()


def queue(warmup: float = 500.0) -> Any:
    """M/M/1 under a frame that tallies the wait."""
    frame = dm.ExperimentalFrame(warmup=warmup)
    frame.feed("jobs", am.PoissonGenerator(ARRIVAL_RATE))
    frame.observe("done", dm.frames.Tally("wait", value="waited"))
    return frame.couple(am.Processor(1.0))


def queue_with_sink() -> dm.Coupled:
    line = dm.Coupled()
    source, server = line.add(am.PoissonGenerator(ARRIVAL_RATE)), line.add(am.Processor(1.0))
    line.connect(source.out, server.jobs)
    line.connect(server.done, line.add(am.Sink()).jobs)
    return line


def wall_seconds(executor: Executor | None, repeats: int = 2) -> tuple[float, bytes]:
    """The time of a study on workers that are already up, if any are given, and its samples."""
    if executor is not None:
        dm.replicate(queue, until=1e3, replications=50, executor=executor)
    study = functools.partial(dm.replicate, queue, until=2e5, replications=60, executor=executor)
    seconds, result = timed(study, repeats, time.perf_counter)
    return seconds, result.samples["wait"].tobytes()


def on_loky(workers: int) -> tuple[float, bytes]:
    with loky.ProcessPoolExecutor(workers) as executor:
        return wall_seconds(executor)


def on_dask(workers: int) -> tuple[float, bytes]:
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **options
        ) as cluster,
        dm.frames.connect(cluster.scheduler_address) as executor,
    ):
        return wall_seconds(executor)


def scaling() -> Iterator[Figure]:
    alone, samples = wall_seconds(HERE)
    runs = {"cold": wall_seconds(None, repeats=1)}
    # The machine's speed drifts, so one worker and two take turns, and each keeps its best.
    runs["loky 1"], runs["loky 2"] = map(min, zip(*[(on_loky(1), on_loky(2)) for _ in range(3)], strict=True))
    yield Figure("seconds in process", alone)
    yield Figure("two local workers / one, speed", runs["loky 1"][0] / runs["loky 2"][0], at_least=1.8)
    yield Figure("one local worker / in process, speed", alone / runs["loky 1"][0])
    yield Figure(
        f"no set-up, first call, {loky.cpu_count()} cores / in process, speed", alone / runs["cold"][0]
    )
    if importlib.util.find_spec("distributed"):
        runs |= {"dask 1": on_dask(1), "dask 2": on_dask(2)}
        yield Figure("two Dask workers / one, speed", runs["dask 1"][0] / runs["dask 2"][0])
    yield Figure(
        "executors with other samples", sum(other != samples for _, other in runs.values()), at_most=0
    )


def simpy_wait(until: float) -> float:
    """The same study as a SimPy user writes it."""
    import simpy

    env, rng, waits = simpy.Environment(), random.Random(0), []
    server = simpy.Resource(env)

    def job(arrived: float) -> Iterator[Any]:
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.expovariate(1.0))

    def source() -> Iterator[Any]:
        while True:
            yield env.timeout(rng.expovariate(ARRIVAL_RATE))
            env.process(job(env.now))

    env.process(source())
    env.run(until)
    return statistics.fmean(waits)


def peak_after(until: float) -> int:
    dm.Simulator(queue()).run(until)
    return peak_bytes()


def bare_loop() -> None:
    for seed in range(500):
        dm.Simulator(queue(), seed=seed).run(2e3)


def overhead() -> Iterator[Figure]:
    framed, _ = timed(lambda: dm.Simulator(queue()).run(3e5), 3)
    yield Figure(
        "run with a Tally / with a Sink, time",
        framed / timed(lambda: dm.Simulator(queue_with_sink()).run(3e5), 3)[0],
    )
    if importlib.util.find_spec("simpy"):
        yield Figure("run with a Tally / SimPy, speed", timed(lambda: simpy_wait(3e5), 3)[0] / framed)
    yield Figure(
        "peak memory, 100 times the run",
        in_fresh_process(peak_after, 1e7) / in_fresh_process(peak_after, 1e5),
    )
    study = functools.partial(dm.replicate, queue, until=2e3, replications=500, executor=HERE)
    loop, _ = timed(bare_loop, 3)
    yield Figure("short replications / a bare loop, time", timed(study, 3)[0] / loop)
    with tempfile.TemporaryDirectory() as folder:
        kept, _ = timed(lambda: study(results=Path(folder, "study.sqlite")), clock=time.perf_counter)
    yield Figure("with a results file / without, time", kept / timed(study, clock=time.perf_counter)[0])


def coverage(studies: int = 400) -> Iterator[Figure]:
    """How often a 95% interval holds the mean wait of M/M/1 at a load of 0.8."""
    waits = dm.replicate(queue, until=1e4, replications=30 * studies).samples["wait"].reshape(studies, 30)
    yield Figure(
        "30 replications",
        statistics.fmean(dm.frames.estimate_mean(row).covers(MEAN_WAIT) for row in waits),
        0.92,
        0.98,
    )

    def judge(experiment: Any) -> dict[str, bool]:
        with warnings.catch_warnings(action="ignore", category=dm.DevsmarkovWarning):
            estimate = experiment["wait"].estimate()
        return {"covers": estimate.covers(MEAN_WAIT), "doubted": estimate.doubt is not None}

    for until in (3e3, 2e5):
        runs = dm.replicate(queue, judge, until=until, replications=studies, parameters={"warmup": "auto"})
        yield Figure(f"batch means to time {until:,.0f}", runs.mean("covers"))
        yield Figure("  share that say they are too short", runs.mean("doubted"))


PARTS = {"scaling": scaling, "overhead": overhead, "coverage": coverage}


if __name__ == "__main__":
    run_parts("Replications", PARTS)
