"""The coordinates of a model: their names and bounds, and the points and jumps that users write in them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from devsmarkov.kernel import InputError, checks, warn
from devsmarkov.population._expressions import Floats

Point: TypeAlias = ArrayLike | Mapping[Any, Any]

NEGLIGIBLE_MASS = 1e-6


class Coordinates:
    """A state is an array of `shape`. Names belong to its last axis; inside, a state is kept flat."""

    def __init__(
        self,
        shape: tuple[int, ...],
        names: Iterable[str] | None = None,
        bounds: tuple[ArrayLike, ArrayLike] = (0, math.inf),
        last_level: int | str | None = None,
    ) -> None:
        self.shape, self.dimension = shape, math.prod(shape)
        self.columns = {} if names is None else {name: k for k, name in enumerate(checked_names(names))}
        if names is not None and len(self.columns) != shape[-1]:
            raise InputError(f"There are {len(self.columns)} names for {shape[-1]} coordinates.")
        self.lower, self.upper = self._bounds(bounds)
        self.last_level = None if last_level is None else self.index("last_level", last_level)

    def _bounds(self, bounds: Any) -> tuple[Floats, Floats]:
        try:
            lower, upper = (np.broadcast_to(np.asarray(end, float), self.shape).ravel() for end in bounds)
        except (TypeError, ValueError):
            lower = upper = np.array([math.nan])
        if not (lower <= upper).all():
            raise InputError(
                f"bounds must be (lower, upper), each a number or one for each coordinate, not {bounds!r}."
            )
        return lower, upper

    def label(self, index: int) -> str:
        row, column = divmod(int(index), self.shape[-1])
        if len(self.shape) == 1:
            return list(self.columns)[column] if self.columns else f"x[{column}]"
        return f"{list(self.columns)[column]}[{row}]" if self.columns else f"x[{row}, {column}]"

    def describe(self, x: Floats, most: int = 6) -> str:
        """A point, for a message."""
        parts = [f"{self.label(k)}={round(value, 14) + 0:.6g}" for k, value in enumerate(np.ravel(x)[:most])]
        return f"({', '.join(parts)}{', ...' if self.dimension > most else ''})"

    def index(self, what: str, key: object) -> int:
        """The position on the last axis of a name or a number."""
        if isinstance(key, str) and key in self.columns:
            return self.columns[key]
        if isinstance(key, int | np.integer) and -self.shape[-1] <= key < self.shape[-1]:
            return int(key) % self.shape[-1]
        names = f" or one of {', '.join(map(repr, list(self.columns)[:10]))}" if self.columns else ""
        raise InputError(f"{what}: {key!r} is no coordinate. Give an index below {self.shape[-1]}{names}.")

    def vector(self, what: str, values: Point) -> Floats:
        """A flat array from an array, or from a mapping of coordinates in which the missing ones are 0."""
        try:
            if isinstance(values, Mapping):
                array = np.zeros(self.shape)
                for key, value in values.items():
                    array[..., self.index(what, key)] = value
            else:
                array = np.array(values, dtype=float, ndmin=1)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"{what} must hold one number for each coordinate, not {values!r}.") from None
        if array.shape not in (self.shape, self.shape[-1:], (self.dimension,)):
            wanted, given = ("-by-".join(map(str, shape)) for shape in (self.shape, array.shape))
            raise InputError(f"{what} must hold {wanted} numbers, one for each coordinate, not {given}.")
        if not np.isfinite(array).all():
            raise InputError(f"{what} must be finite, not {array[~np.isfinite(array)][0]}.")
        return (array if array.size == self.dimension else np.broadcast_to(array, self.shape)).flatten()

    def point(self, what: str, values: Point) -> Floats:
        """A vector within the bounds."""
        x = self.vector(what, values)
        for k in np.flatnonzero((x < self.lower - 1e-9) | (x > self.upper + 1e-9)).tolist():
            raise InputError(f"{what}: {self.label(k)} is {x[k]:g}, outside its bounds {self.span(k)}.")
        return self.clip(x)

    def clip(self, x: Floats) -> Floats:
        return x.clip(self.lower, self.upper)

    def jump(self, what: str, values: Point) -> dict[int, int]:
        """The changes of a jump that are not zero."""
        changes: dict[int, int] = {}
        if isinstance(values, Mapping) and len(self.shape) == 1:
            pairs = [(self.index(what, key), value) for key, value in values.items()]
        else:
            vector = self.vector(what, values)
            pairs = [(int(k), float(vector[k])) for k in np.flatnonzero(vector)]
        for k, value in pairs:
            change = checks.integer(f"{what}: the change of {self.label(k)}", value, least=-(2**53))
            changes[k] = changes.get(k, 0) + change
        return {k: change for k, change in changes.items() if change}

    def span(self, index: int) -> str:
        return f"[{self.lower[index]:g}, {self.upper[index]:g}]"

    def check_truncation(self, *masses: Floats | None) -> None:
        """Warn if any of these arrays, whose last axis is the coordinates, has mass on the last level."""
        if self.last_level is None:
            return
        mass = max(float(np.abs(array[..., self.last_level]).max()) for array in masses if array is not None)
        if mass > NEGLIGIBLE_MASS:
            warn(
                f"Mass reaches {self.label(self.last_level)}, the last level of this truncated model "
                f"({mass:.2g}), so queues come out too short. Add levels."
            )


def checked_names(names: Iterable[str]) -> list[str]:
    """Distinct names. One string is a list of names if it has commas or spaces, and of letters if not."""
    if isinstance(names, str):
        words = names.replace(",", " ").split()
        names = words if len(words) > 1 else names
    try:
        listed = list(names)
    except TypeError:
        raise InputError(f"names must be a sequence of strings, not {names!r}.") from None
    seen = set()
    for name in listed:
        if not isinstance(name, str):
            raise InputError(f"A coordinate's name must be a string, not {name!r}.")
        if name in seen:
            raise InputError(f"Two coordinates are named {name!r}.")
        seen.add(name)
    return listed
