"""A chain's simulated shares of time beside the exact ones, for the command line."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._results import Summary, Table, counted
from devsmarkov.frames._estimates import Floats, percent
from devsmarkov.frames._export import Exportable
from devsmarkov.frames._replications import Replications, failure_notes

MEASURE = "share"


@dataclass(frozen=True, repr=False, eq=False)
class TimeShares(Exportable):
    """`runs` has one measure, the curve of the share of each of `states`; `exact` has the long-run shares."""

    kind: str
    states: tuple[Hashable, ...]
    until: float
    runs: Replications
    exact: Floats

    @property
    def simulated(self) -> Floats:
        return np.asarray(self.runs.mean(MEASURE))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        low, high = np.clip(self.runs.interval(MEASURE), 0, 1)
        return low, high

    def summary(self) -> Summary:
        simulated, (low, high) = self.simulated, self.interval
        inside = (low - 1e-12 <= self.exact) & (self.exact <= high + 1e-12)
        sentence = (
            f"In {counted(len(self.runs), 'replication')} to time {self.until:g}, the simulated time shares "
            f"are within {np.abs(simulated - self.exact).max():.2g} of the exact ones."
        )
        table = Table(
            f"Time shares and {percent(self.runs.confidence)} intervals",
            ["state", "exact", "simulated", "low", "high", "covered"],
            zip(map(str, self.states), self.exact, simulated, low, high, inside, strict=True),
            len(self.states),
        )
        return Summary(sentence, [table], failure_notes(self.runs.failures) + self._notes(inside))

    def _notes(self, inside: Any) -> list[str]:
        from scipy.special import bdtrc

        if len(self.runs) == 1:
            return ["One replication gives no interval."]
        notes, misses = [], int(np.sum(~inside))
        if unseen := int(np.sum((self.simulated == 0) & (self.exact > 0))):
            notes.append(f"No run reached {counted(unseen, 'state')}: the runs are too short to show them.")
        if misses:
            usual = bdtrc(misses - 1, len(inside), 1 - self.runs.confidence) > 0.001
            notes.append(
                f"{misses:,} of {counted(len(inside), 'interval')} missed the exact share; by chance alone, "
                f"{percent(1 - self.runs.confidence)} do."
                + ("" if usual else " The runs may be too short to forget where they started.")
            )
        return notes

    def _rows(self) -> list[dict[str, Any]]:
        runs = zip(self.runs.numbers, self.runs.seeds, self.runs.samples[MEASURE].tolist(), strict=True)
        columns = ["replication", "seed", *(f"{MEASURE}[{state}]" for state in self.states)]
        return [dict(zip(columns, [number, seed, *shares], strict=True)) for number, seed, shares in runs]

    def _fields(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "states": self.states,
            "until": self.until,
            "replications": len(self.runs),
            "confidence": self.runs.confidence,
            "exact": self.exact,
            "simulated": self.simulated,
            "interval": self.interval,
            "failures": [vars(failure) for failure in self.runs.failures],
        }
