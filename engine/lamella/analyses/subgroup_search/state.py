"""What a search knows so far, read from its outcomes. Every array is indexed by the candidates' ids."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.analyses.subgroup_search.stages import (
    CandidatesOutcome,
    FinalistOutcome,
    SubgroupFit,
    SubgroupSearchOutcome,
    TreeOutcome,
    WinnerOutcome,
)
from lamella.analyses.subgroup_search.summary import CandidateOutline
from lamella.distortions.finalists import FullFit
from lamella.distortions.full_verdict import FullVerdict, full_verdict
from lamella.distortions.recommendation import LIKE_NOISE, SubgroupRecommendation, SubgroupScore, ranked, recommend


@dataclass(frozen=True, eq=False)
class SearchState:
    candidates: Sequence[CandidateOutline]
    """The parent first and the child last."""
    attempts: Sequence[SubgroupFit]
    """Every fit so far. A candidate may have several."""
    rounds: int
    points: int = 0
    """The fitted points of all patterns."""
    full_fits: Sequence[FullFit] = ()
    winners: Sequence[WinnerOutcome] = ()

    @classmethod
    def of(cls, outcomes: Sequence[SubgroupSearchOutcome], points: int) -> "SearchState":
        tree = next(outcome for outcome in outcomes if isinstance(outcome, TreeOutcome))
        fitted = [outcome for outcome in outcomes if isinstance(outcome, CandidatesOutcome)]
        attempts = [fit for outcome in fitted for fit in outcome.records]
        rounds = max((outcome.round for outcome in fitted), default=0)
        full_fits = [outcome.full_fit for outcome in outcomes if isinstance(outcome, FinalistOutcome)]
        winners = [outcome for outcome in outcomes if isinstance(outcome, WinnerOutcome)]
        return cls(tree.outline, attempts, rounds, points, full_fits, winners)

    @cached_property
    def fits(self) -> dict[int, SubgroupFit]:
        """The closest fit of each candidate that has one."""
        worst_first = sorted(self.attempts, key=lambda fit: -fit.chi_squared)
        return {fit.id: fit for fit in worst_first}

    @cached_property
    def supergroups(self) -> np.ndarray:
        """[a, b] is true if b is a proper supergroup of a."""
        count = len(self.candidates)
        table = np.zeros((count, count), dtype=bool)
        # A supergroup has a lower index in the parent, so its row is complete by the time that it is needed.
        for candidate in sorted(self.candidates, key=lambda candidate: candidate.index):
            minimal = list(candidate.supergroups)
            table[candidate.id] = table[minimal].any(axis=0)
            table[candidate.id, minimal] = True
        return table

    def contains(self, low: int, high: int) -> bool:
        return bool(self.supergroups[low, high])

    def supergroups_of_any(self, chosen: np.ndarray | list[int]) -> np.ndarray:
        """A mask of all proper supergroups of the chosen candidates, which are given as a mask or by their ids."""
        return np.asarray(self.supergroups[chosen].any(axis=0))

    @cached_property
    def parameters(self) -> np.ndarray:
        return np.array(
            [
                candidate.displacive_modes + candidate.order_modes + candidate.strain_modes
                for candidate in self.candidates
            ]
        )

    @cached_property
    def true_symmetry(self) -> np.ndarray:
        """For each candidate, the id of its highest supergroup with the same modes, or else its own."""
        has_same_modes = self.supergroups & (self.parameters[:, None] == self.parameters)
        np.fill_diagonal(has_same_modes, True)
        indices_in_parent = [candidate.index for candidate in self.candidates]
        return np.asarray(np.where(has_same_modes, indices_in_parent, np.inf).argmin(axis=1))

    @cached_property
    def is_distinct(self) -> np.ndarray:
        """Whether a candidate has more modes than any of its supergroups. Only such are fitted."""
        return np.asarray(self.true_symmetry == np.arange(len(self.candidates)))

    @cached_property
    def chi_squared(self) -> np.ndarray:
        """Infinite where there is no fit."""
        values = np.full(len(self.candidates), np.inf)
        for fit in self.fits.values():
            values[fit.id] = fit.chi_squared
        return values

    @cached_property
    def is_fitted(self) -> np.ndarray:
        return np.isfinite(self.chi_squared)

    def name(self, candidate: int) -> str:
        return f"{self.candidates[candidate].space_group} (candidate {candidate})"

    @cached_property
    def scores(self) -> list[SubgroupScore]:
        fits = sorted(self.fits.values(), key=lambda fit: fit.id)
        return [
            SubgroupScore(
                fit.id, self.name(fit.id), fit.chi_squared, int(self.parameters[fit.id]), fit.independent_points
            )
            for fit in fits
        ]

    @cached_property
    def leader(self) -> SubgroupScore:
        """The best candidate by the fast fits."""
        return ranked(self.scores)[0]

    @property
    def is_like_noise(self) -> bool:
        """Whether the leader's misfit is, so that the model seems to lack nothing."""
        return self.leader.independent_points > LIKE_NOISE * self.points

    @cached_property
    def screening(self) -> SubgroupRecommendation:
        """What the fast fits alone would recommend."""
        return recommend(self.scores, self.contains, self.points)

    @cached_property
    def verdict(self) -> FullVerdict:
        """A run of release 0.1 may come to its end with no full fits."""
        if not self.full_fits:
            return FullVerdict(recommendation=self.screening, refinements=[])
        return full_verdict(self.full_fits, self.contains, list(self.fits))

    @property
    def winner(self) -> WinnerOutcome | None:
        """The last refinement of the recommended candidate, if that has been made."""
        for winner in self.winners:
            candidate = self.leader.id if winner.id is None else winner.id
            if candidate == self.verdict.recommendation.id:
                return winner
        return None

    def start_of(self, candidate: int) -> Sequence[Sequence[float]]:
        """Its displacements by the fast fit, or the leader's if a strategy passed it over."""
        return self.fits.get(candidate, self.fits[self.leader.id]).pattern
