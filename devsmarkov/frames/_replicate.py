"""Independent replications of a model: a given number, or as many as a given precision takes."""

import dataclasses
import math
from collections.abc import Mapping
from concurrent.futures import Executor

from devsmarkov.frames._estimates import checked_confidence, skew_doubt
from devsmarkov.frames._replications import Replications
from devsmarkov.frames._runner import Build, Measure, Parameters, Request, Runner, checked_parameters
from devsmarkov.kernel import InputError, checks, warn
from devsmarkov.kernel._files import PathLike

# Stopping on a variance that happens to be small spoils the coverage, most of all after few samples.
_FEWEST_TO_STOP = 10
_MOST_GROWTH = 4


def replicate(
    build: Build,
    measure: Measure | None = None,
    *,
    until: float | None = None,
    replications: int = 30,
    seed: int = 0,
    executor: Executor | None = None,
    parameters: Parameters | None = None,
    confidence: float = 0.95,
    half_width: float | Mapping[str, float] | None = None,
    relative: bool = False,
    limit: int = 100_000,
    results: PathLike | None = None,
    force_resume: bool = False,
) -> Replications:
    """Run `build(**parameters)` to time `until` again and again, and gather `measure(model)` from each run.

    `measure` returns a dict of numbers; by default, the measures of the model's transducers. It is also
    given the parameters that it names, as in `measure(model, servers)`. The samples
    depend on `seed` alone, never on the `executor`. A replication that raises is listed in `failures`.

    With `half_width` (one for all measures, or some by name; a share of the mean if `relative`),
    replications are added until the intervals are that narrow, up to `limit` in all.

    With a `results` file, each replication is recorded as it ends and the same call resumes. A file
    written by other code is refused unless `force_resume` is set.
    """
    count = checks.integer("replications", replications, least=1)
    limit = checks.integer("limit", limit, least=1)
    confidence, setting = checked_confidence(confidence), checked_parameters("parameters", parameters)
    targets = _checked_targets(half_width)
    if targets is not None:
        count = min(count, limit)
    elif relative:
        raise InputError("relative needs a half_width.")
    with Runner(build, measure, until, seed, executor) as runner:
        runner.start([setting], results, force_resume, method="replicate")
        done = 0
        while True:
            runner.run(Request(0, setting, number) for number in range(done, count))
            done, result = count, runner.replications(0, setting, confidence)
            if targets is None:
                return result
            excess = _excess(result, targets, relative)
            if done >= limit:
                return _doubted(result, excess, limit)
            if not excess and done >= _FEWEST_TO_STOP:
                return result
            # The half-width falls as the root of the count. The rounds depend on the samples alone.
            growth = min(1.05 * max(excess.values(), default=1) ** 2, _MOST_GROWTH)
            count = min(max(math.ceil(done * growth), _FEWEST_TO_STOP), limit)


def _checked_targets(half_width: float | Mapping[str, float] | None) -> float | dict[str, float] | None:
    if isinstance(half_width, Mapping):
        return {name: checks.positive(f"half_width[{name!r}]", value) for name, value in half_width.items()}
    return None if half_width is None else checks.positive("half_width", half_width)


def _excess(result: Replications, targets: float | dict[str, float], relative: bool) -> dict[str, float]:
    """How many times too wide each interval is, of those that are, or that rest on a few large samples."""
    if not isinstance(targets, dict):
        targets = {name: targets for name in result.samples if name not in result.axes}
    if not targets:
        raise InputError("half_width needs a measure that is a number.")
    excess = {}
    for name, target in targets.items():
        estimate = result.estimate(name)
        if not math.isfinite(estimate.mean) and len(result) >= _FEWEST_TO_STOP:
            raise InputError(f"No half_width can be reached for {name!r}: {estimate.doubt}.")
        allowed = target * abs(estimate.mean) if relative else target
        if estimate.half_width > allowed:
            excess[name] = min(estimate.half_width / allowed, _MOST_GROWTH) if allowed else _MOST_GROWTH
        elif skew_doubt(result.samples[name]):
            excess[name] = math.sqrt(2)
    return excess


def _doubted(result: Replications, excess: Mapping[str, float], limit: int) -> Replications:
    doubt = f"the half-width was not reached within the limit of {limit:,} replications"
    if excess:
        warn(f"{', '.join(excess)}: {doubt}. Raise limit, or run each for longer.")
    return dataclasses.replace(result, _doubts={**dict.fromkeys(excess, doubt), **result._doubts})
