"""The checks that every model and analysis makes on its rates, and the words that results share."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from devsmarkov.kernel import InputError, checks

Rates: TypeAlias = Iterable[float]
MessageRates: TypeAlias = Iterable[float] | float

PLOTS = "coupled_models.rollback._plots"


def processor_rates(rates: Rates, least: int = 1) -> list[float]:
    """The rates at which local times advance, of `least` processors or more."""
    checked = checks.each("rates", rates, checks.positive)
    if len(checked) < least:
        raise InputError(
            f"rates must have an entry for each processor, at least {least}, not {len(checked)}."
        )
    return checked


def link_rates(message_rates: MessageRates, processors: int, name: str = "message_rates") -> list[float]:
    """The rates of messages from each processor to the next. One number stands for all."""
    return checks.each(name, message_rates, checks.non_negative, length=processors - 1, per="link")


def topology(message_rates: Any, processors: int) -> dict[tuple[int, int], float]:
    """The positive rates of a mapping {(sender, receiver): rate} or of a dense or sparse matrix, in order."""
    if not isinstance(message_rates, Mapping):
        message_rates = _entries(message_rates, processors)
    links = {}
    for key, rate in message_rates.items():
        name = f"message_rates[{key!r}]"
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"{name}: a key must be a pair (sender, receiver).")
        sender, receiver = (checks.integer(f"{name}: a processor", end) for end in key)
        if max(sender, receiver) >= processors:
            raise InputError(f"{name}: rates has entries only for the processors 0 to {processors - 1}.")
        if checks.non_negative(name, rate):
            if sender == receiver:
                raise InputError(f"{name}: a processor cannot send to itself.")
            links[sender, receiver] = float(rate)
    return dict(sorted(links.items()))


def _entries(matrix: Any, processors: int) -> Mapping[tuple[int, int], float]:
    try:
        matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else np.asarray(matrix, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (processors, processors):
        raise InputError(
            f"message_rates must be a mapping {{(sender, receiver): rate}} or a {processors} by {processors} "
            "matrix, with a row and a column for each processor."
        )
    senders, receivers = matrix.nonzero()
    return {pair: matrix[pair] for pair in zip(senders.tolist(), receivers.tolist(), strict=True)}


def span(group: list[int]) -> str:
    """A group of processors as text, with a run of neighbours shortened to its ends."""
    if len(group) > 3 and group[-1] - group[0] == len(group) - 1:
        return f"{group[0]} to {group[-1]}"
    return ", ".join(map(str, group[:8])) + (", ..." if len(group) > 8 else "")
