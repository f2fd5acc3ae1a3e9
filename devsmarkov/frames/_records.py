"""What one replication leaves behind: its measures, or the reason it has none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from devsmarkov.frames._estimates import Floats, as_series
from devsmarkov.kernel import InputError

BINS = "bin centre"


@dataclass(frozen=True, eq=False)
class Curve:
    """A measure that is a value at each point of an axis, such as a trajectory or a histogram."""

    axis: Floats
    values: Floats
    label: str = "time"


@dataclass(frozen=True, eq=False)
class Record:
    """The measures of one run. `drifts` tells how far each average's early part lay from the rest."""

    measures: dict[str, float | Curve]
    drifts: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Failure:
    """A replication that raised. `dm.Simulator(build(**parameters), seed=seed)` runs it again alone."""

    replication: int
    seed: int
    parameters: Mapping[str, Any]
    error: str
    traceback: str = field(repr=False)

    def __str__(self) -> str:
        setting = "".join(f", {name}={value!r}" for name, value in self.parameters.items())
        return f"Replication {self.replication} (seed={self.seed}{setting}) failed: {self.error}"


def checked_measures(measures: object) -> dict[str, float | Curve]:
    """What a user's `measure` returned, as floats and curves. None is a missing value, like NaN."""
    if not isinstance(measures, Mapping) or not measures:
        raise InputError(f"measure must return a dict of numbers by name, not {measures!r:.80}.")
    checked = {str(name): _checked(name, value) for name, value in measures.items()}
    if len(checked) < len(measures):
        raise InputError(f"Two measures have the same name as text, among {list(measures)!r:.80}.")
    return checked


def _checked(name: object, value: Any) -> float | Curve:
    if isinstance(value, Curve):
        curve = Curve(as_series("axis", value.axis), as_series("values", value.values), str(value.label))
        if len(curve.axis) != len(curve.values) or not (np.diff(curve.axis) > 0).all():
            raise InputError(f"The curve {name!r} needs one value at each point of a rising axis.")
        return curve
    if value is None:
        return math.nan
    try:
        if not isinstance(value, str | bytes | complex | np.complexfloating):
            if np.ndim(value) == 0:
                return float(value)
            values = as_series(str(name), value)
            return Curve(np.arange(len(values), dtype=float), values, "index")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"The measure {name!r} must be a number or a sequence of numbers, not {value!r:.80}.")
