"""How long a semi-Markov chain waits before each transition."""

import math
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from devsmarkov.chains._arrays import Floats, Indices, Sparse, frozen, sources
from devsmarkov.chains._rows import Origin
from devsmarkov.chains._states import States
from devsmarkov.kernel import InputError, checks

# Each family's parameters, and what they must satisfy.
_FAMILIES = {
    "constant": (("value",), "value >= 0"),
    "exponential": (("mean",), "a finite mean >= 0"),
    "uniform": (("lower", "upper"), "finite bounds with 0 <= lower <= upper"),
    "normal": (("mean", "sigma"), "a finite mean and sigma >= 0"),
    "lognormal": (("mean", "sigma"), "a finite mean and sigma >= 0"),
    "pareto": (("alpha",), "a finite alpha > 0"),
}
_CONSTANT, _EXPONENTIAL, _UNIFORM, _NORMAL, _LOGNORMAL, _PARETO = range(len(_FAMILIES))


@dataclass(frozen=True, repr=False)
class HoldingTime:
    """The law of a waiting time. Make one with a named constructor, such as `HoldingTime.uniform(0, 2)`."""

    family: str
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        names, rule = _FAMILIES[checks.one_of("family", self.family, _FAMILIES)]
        if not isinstance(self.parameters, Sized) or len(self.parameters) != len(names):
            raise InputError(f"A {self.family} holding time takes a tuple of {' and '.join(names)}.")
        numbers = (checks.number(*pair, infinite=True) for pair in zip(names, self.parameters, strict=True))
        object.__setattr__(self, "parameters", tuple(numbers))
        if not _is_valid(*_packed([self]))[0]:
            raise InputError(f"{self!r} needs {rule}.")

    @classmethod
    def constant(cls, value: float) -> Self:
        """Always `value`; infinity means never."""
        return cls("constant", (value,))

    @classmethod
    def exponential(cls, mean: float) -> Self:
        """Exponential with this mean, which is one over the rate."""
        return cls("exponential", (mean,))

    @classmethod
    def uniform(cls, lower: float, upper: float) -> Self:
        """Uniform between two bounds."""
        return cls("uniform", (lower, upper))

    @classmethod
    def normal(cls, mean: float, sigma: float) -> Self:
        """Normal, with a negative draw taken as zero; the law's `mean` allows for that."""
        return cls("normal", (mean, sigma))

    @classmethod
    def lognormal(cls, mean: float, sigma: float) -> Self:
        """A time whose logarithm is normal with this mean and sigma."""
        return cls("lognormal", (mean, sigma))

    @classmethod
    def pareto(cls, alpha: float) -> Self:
        """Pareto with scale 1: the chance of exceeding t >= 1 is t ** -alpha."""
        return cls("pareto", (alpha,))

    @property
    def mean(self) -> float:
        """The expected time, which may be infinite."""
        return float(_means(*_packed([self]))[0])

    def sample(self, rng: Any) -> float:
        """One draw from `rng`: a model's stream, or a NumPy generator."""
        return float(_draw(rng, self.family, self.parameters[0], self.parameters[-1], max, math.exp))

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{value:g}' for value in self.parameters)})"


class HoldingTable:
    """The holding times of many transitions, in arrays. `table[k]` is the k-th as a `HoldingTime`.

    `sources` and `targets` are positions of states, `families` are positions in `FAMILIES`, and `parameters`
    has two columns, of which a family with one parameter reads the first.
    """

    FAMILIES: ClassVar[tuple[str, ...]] = tuple(_FAMILIES)

    def __init__(
        self, sources: ArrayLike, targets: ArrayLike, families: ArrayLike, parameters: ArrayLike
    ) -> None:
        self.sources: Indices = _copied("sources", sources, np.int32)
        self.targets: Indices = _copied("targets", targets, np.int32)
        codes = np.asarray(families)
        if not np.isin(codes, range(len(_FAMILIES))).all():
            raise InputError(f"families must be positions in {self.FAMILIES}.")
        self.families: NDArray[np.uint8] = frozen(codes.astype(np.uint8))
        self.parameters: Floats = _copied("parameters", parameters, np.float64)
        shape = (self.sources.size,)
        if not shape == self.sources.shape == self.targets.shape == self.families.shape:
            raise InputError("sources, targets and families must be sequences of one length.")
        if self.parameters.shape != (*shape, 2):
            raise InputError(f"parameters must have the shape {(*shape, 2)}, not {self.parameters.shape}.")

    def __len__(self) -> int:
        return len(self.families)

    def __getitem__(self, entry: int) -> HoldingTime:
        family = self.FAMILIES[self.families[entry]]
        return HoldingTime(family, tuple(self.parameters[entry, : len(_FAMILIES[family][0])].tolist()))

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.sources, self.targets, self.families, self.parameters)

    def __repr__(self) -> str:
        return f"<HoldingTable of {len(self):,} transitions>"

    def means(self) -> Floats:
        """The expected time of each entry."""
        return _means(self.families, self.parameters)

    def sample(self, rng: np.random.Generator, entries: ArrayLike) -> Floats:
        """One draw for each of `entries`."""
        entries = np.asarray(entries, dtype=np.intp)
        families, times = self.families[entries], np.empty(entries.shape)
        for code in np.unique(families):
            chosen = families == code
            first, second = self.parameters[entries[chosen]].T
            with np.errstate(over="ignore"):
                times[chosen] = _draw(rng, self.FAMILIES[code], first, second, np.maximum, np.exp)
        return times


def as_table(holding: Any, weights: Sparse, states: States) -> HoldingTable:
    """The table that users mean by one law for all, a law for each state, or a law for each pair."""
    if isinstance(holding, HoldingTable):
        return holding
    if isinstance(holding, Mapping):
        pairs = np.array([_positions(pair, states) for pair in holding], dtype=np.int32).reshape(-1, 2)
        return HoldingTable(pairs[:, 0], pairs[:, 1], *_packed(list(holding.values())))
    rows = sources(weights)
    if isinstance(holding, HoldingTime):
        laws, chosen = [holding], np.zeros_like(rows)
    elif isinstance(holding, list | tuple) and len(holding) == len(states):
        laws, chosen = list(holding), rows
    else:
        raise InputError("holding must be a HoldingTime, a list of one for each state, or {(from, to): law}.")
    families, parameters = _packed(laws)
    return HoldingTable(rows, weights.indices, families[chosen], parameters[chosen])


def aligned(table: HoldingTable, jumps: Sparse, origin: Origin) -> HoldingTable:
    """The entry of `table` for each transition of `jumps`, in order. A dead end without one waits forever."""
    size, rows = jumps.shape[0], sources(jumps)
    if len(table) and not all(
        0 <= ends.min() <= ends.max() < size for ends in (table.sources, table.targets)
    ):
        raise InputError(f"The holding times refer to states outside 0 to {size - 1}.")
    given = np.append(table.sources.astype(np.int64) * size + table.targets, size * size)
    wanted = rows.astype(np.int64) * size + jumps.indices
    order = np.argsort(given, kind="stable")
    entries = order[np.searchsorted(given[order], wanted)]
    missing = given[entries] != wanted
    entries[missing] = len(table)
    families = np.append(table.families, np.uint8(_CONSTANT))[entries]
    parameters = np.vstack([table.parameters, [np.inf, 0.0]])[entries]

    def refuse(entry: int, complaint: str) -> InputError:
        target = origin.states[jumps.indices[entry]]
        return InputError(origin.about(int(rows[entry]), f"goes to {target!r} {complaint}."))

    dead_end = (rows == jumps.indices) & (np.diff(jumps.indptr)[rows] == 1)
    for entry in np.flatnonzero(missing & ~dead_end)[:1]:
        raise refuse(entry, "with no holding time")
    for entry in np.flatnonzero(~_is_valid(families, parameters))[:1]:
        family = table.FAMILIES[families[entry]]
        raise refuse(entry, f"with a {family} holding time, which needs {_FAMILIES[family][1]}")
    return HoldingTable(rows, jumps.indices, families, parameters)


def _copied(name: str, given: ArrayLike, dtype: type[np.number[Any]]) -> Any:
    try:
        with np.errstate(invalid="ignore"):
            copy = np.array(given, dtype=dtype)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None
    if copy.dtype.kind == "i" and not np.array_equal(copy, given):
        raise InputError(f"{name} must hold positions of states.")
    return frozen(copy)


def _positions(pair: Any, states: States) -> tuple[int, int]:
    if not isinstance(pair, tuple) or len(pair) != 2:
        raise InputError(f"The keys of holding must be pairs (from, to), not {pair!r}.")
    return states.index(pair[0]), states.index(pair[1])


def _packed(laws: list[HoldingTime]) -> tuple[NDArray[np.uint8], Floats]:
    for law in laws:
        if not isinstance(law, HoldingTime):
            raise InputError(f"A holding time must be a HoldingTime, such as exponential(2), not {law!r}.")
    families = np.array([HoldingTable.FAMILIES.index(law.family) for law in laws], dtype=np.uint8)
    return families, np.array([(*law.parameters, 0.0)[:2] for law in laws]).reshape(-1, 2)


def _is_valid(families: NDArray[np.uint8], parameters: Floats) -> NDArray[np.bool_]:
    first, second = parameters.T
    finite = np.isfinite(first)
    spread = finite & np.isfinite(second) & (second >= 0)
    ordered = spread & (first >= 0) & (first <= second)
    rules = [first >= 0, finite & (first >= 0), ordered, spread, spread, finite & (first > 0)]
    return np.choose(families, rules)


def _means(families: NDArray[np.uint8], parameters: Floats) -> Floats:
    from scipy.special import ndtr

    means = parameters[:, 0].copy()
    for code in (_UNIFORM, _NORMAL, _LOGNORMAL, _PARETO):
        chosen = families == code
        first, second = parameters[chosen].T
        with np.errstate(all="ignore"):
            if code == _UNIFORM:
                means[chosen] = first / 2 + second / 2
            elif code == _NORMAL:
                score = first / second
                clipped = first * ndtr(score) + second * np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
                means[chosen] = np.maximum(np.where(second > 0, clipped, first), 0)
            elif code == _LOGNORMAL:
                means[chosen] = np.exp(first + second**2 / 2)
            else:
                means[chosen] = np.where(first > 1, first / (first - 1), np.inf)
    return means


def _draw(rng: Any, family: str, first: Any, second: Any, maximum: Any, exp: Any) -> Any:
    """A draw for scalar or array parameters, with the `maximum` and `exp` that suit them."""
    if family == "exponential":
        return rng.exponential(first)
    if family == "uniform":
        return rng.uniform(first, second)
    if family == "normal":
        return maximum(rng.normal(first, second), 0.0)
    if family == "constant":
        return first
    logarithm = rng.normal(first, second) if family == "lognormal" else rng.exponential(1 / first)
    try:
        return exp(logarithm)
    except OverflowError:
        return math.inf
