"""What a search knows so far, read from its outcomes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lamella.distortions.recommendation import SubgroupScore
from lamella.results.old_outcome import Outcome

Record = dict[str, Any]
"""One fit of one candidate."""


@dataclass(frozen=True, eq=False)
class SearchState:
    outline: list[dict[str, Any]]
    """The tree's candidates as plain data, the parent first and the child last."""
    records: list[Record]
    rounds: int

    @classmethod
    def of(cls, outcomes: list[Outcome]) -> "SearchState":
        records = [record for outcome in outcomes for record in outcome.get("records", ())]
        return cls(outcomes[1]["outline"], records, max(outcome.get("round", 0) for outcome in outcomes))

    @cached_property
    def fits(self) -> dict[int, Record]:
        """The closest fit of each candidate that has one."""
        return {one["id"]: one for one in sorted(self.records, key=lambda one: -one["chi_squared"])}

    @cached_property
    def above(self) -> np.ndarray:
        """[a, b] is true if b is a proper supergroup of a."""
        found = np.zeros((len(self.outline),) * 2, dtype=bool)
        for one in sorted(self.outline, key=lambda one: one["index"]):
            found[one["id"]] = found[one["supergroups"]].any(axis=0)
            found[one["id"], one["supergroups"]] = True
        return found

    @cached_property
    def freedom(self) -> np.ndarray:
        return np.array([one["displacive_modes"] + one["strain_modes"] for one in self.outline])

    @cached_property
    def model_of(self) -> np.ndarray:
        """For each candidate, its highest supergroup with the same modes, or itself. That is its true symmetry."""
        same = self.above & (self.freedom[:, None] == self.freedom) | np.eye(len(self.outline), dtype=bool)
        return np.asarray(np.where(same, [one["index"] for one in self.outline], np.inf).argmin(axis=1))

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.flatnonzero(self.model_of == np.arange(len(self.outline)))

    @cached_property
    def chi_squared(self) -> np.ndarray:
        """Infinite where there is no fit."""
        return np.array(
            [self.fits[at]["chi_squared"] if at in self.fits else np.inf for at in range(len(self.outline))]
        )

    def name(self, at: int) -> str:
        return f"{self.outline[at]['space_group']} (#{at})"

    @cached_property
    def scores(self) -> list[SubgroupScore]:
        return [
            SubgroupScore(at, self.name(at), fit["chi_squared"], int(self.freedom[at]), fit["independent_points"])
            for at, fit in sorted(self.fits.items())
        ]
