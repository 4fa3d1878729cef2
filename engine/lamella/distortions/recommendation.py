"""The simplest adequate member of a tree of fitted subgroups, and the evidence for it.

On measured data every further parameter absorbs some error of the model, and Hamilton's test on all the points calls
that significant. So the choice is by BIC on the number of points that the best fit's correlated misfit is worth.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lamella.fit.model_choice import DECISIVE_BIC, HamiltonTest, bic, hamilton_test
from lamella.numerics.records import record

LIKE_NOISE = 0.9
"""The share of the points that are independent. A judgement: neighbours are then correlated by about 0.05 at most."""
_POOR_GOF = 2.0
"""A judgement: at twice the noise, a misfit can hide the peaks of a weak mode."""
_NAMED_RIVALS = 3
"""As many as a sentence can list and still be read."""
_FEWEST_NEEDLESS = 20
"""A judgement: the gain of n needless parameters scatters by √(2/n) of itself, which is a third for 20."""

Contains = Callable[[int, int], bool]
"""Whether the first candidate's models include the second's, that is, whether it is a subgroup of it."""
EvidenceRole = Literal["recommended", "simpler", "as simple", "richer", "supergroup", "subgroup", "undecided"]


@dataclass(frozen=True)
class SubgroupScore:
    id: int
    name: str
    chi_squared: float
    modes: int
    """Displacive and strain modes."""
    independent_points: int
    further_terms: int = 0
    """Of texture and broadening, beyond those that all candidates have."""

    @property
    def parameters(self) -> int:
        return self.modes + self.further_terms

    def bic(self, points: int) -> float:
        return bic(self.chi_squared, self.parameters, points)


@record
class SubgroupEvidence:
    """How a candidate compares with the recommended one."""

    id: int
    role: EvidenceRole
    delta_bic: float
    """Its BIC less that of the recommended candidate, on all the points."""
    cautious_delta_bic: float
    """The same on the independent points."""


@record
class SubgroupRecommendation:
    """The simplest candidate that the data allow. Candidates are given by their ids."""

    id: int
    decided: bool
    undecided: Sequence[int]
    """The rivals that the data do not rule out."""
    simpler: int | None
    """The best candidate with fewer parameters."""
    richer: int | None
    """The best candidate with more parameters."""
    points: int
    independent_points: int
    """What the points are worth, given a misfit that is correlated from one to the next."""
    evidence: Sequence[SubgroupEvidence]
    hamilton: Sequence[HamiltonTest]
    """Against the best supergroup and the most significant subgroup, where such were fitted."""
    verdict: str


def effective_points(scores: Sequence[SubgroupScore]) -> int:
    """The closest fit has the least misfit that is due to the structure, so it speaks for the data.

    Its parameters beyond those of the leading candidate are needless. What each of them still takes from χ² measures
    the noise and the errors of the model together, as a deviance does in a quasi-likelihood fit.
    """
    closest = min(scores, key=lambda score: score.chi_squared)
    points = closest.independent_points
    leader = min(scores, key=lambda score: score.bic(points))
    needless = closest.parameters - leader.parameters
    gain = leader.chi_squared - closest.chi_squared
    if needless < _FEWEST_NEEDLESS or gain <= 0:
        return points
    points_by_gain = max(round(closest.chi_squared * needless / gain), 2)
    return min(points, points_by_gain)


def ranked(scores: Sequence[SubgroupScore]) -> list[SubgroupScore]:
    """By cautious BIC, the best first."""
    points = effective_points(scores)
    return sorted(scores, key=lambda score: (score.bic(points), score.id))


def recommend(
    scores: Sequence[SubgroupScore], contains: Contains, points: int, screened: Sequence[int] = ()
) -> SubgroupRecommendation:
    """`scores` must be distinct models: none has only the parameters of one of its supergroups.

    `screened` are the ids of all candidates from which they were picked, if they were. The leader is then the best
    of many, so a supergroup that it does not decisively beat is recommended in its place.
    """
    standings = _SubgroupStandings(scores, contains, points, screened)
    return SubgroupRecommendation(
        id=standings.best.id,
        decided=bool(standings.others) and not standings.undecided,
        undecided=[score.id for score in standings.undecided],
        simpler=standings.simpler[0].id if standings.simpler else None,
        richer=standings.richer[0].id if standings.richer else None,
        points=points,
        independent_points=standings.independent_points,
        evidence=standings.evidence(),
        hamilton=standings.hamilton_tests(),
        verdict=standings.verdict() + standings.caveat(),
    )


class _SubgroupStandings:
    """The other candidates as they relate to the best. Each list is in order of rank."""

    def __init__(
        self, scores: Sequence[SubgroupScore], contains: Contains, points: int, screened: Sequence[int]
    ) -> None:
        leader, *rivals = ranked(scores)
        best = _highest_adequate(leader, rivals, contains, effective_points(scores)) if screened else leader
        others = [score for score in (leader, *rivals) if score is not best]
        self.best = best
        self.others = others
        self.points = points
        self.independent_points = effective_points(scores)
        self.simpler = [score for score in others if score.parameters < best.parameters]
        self.as_simple = [score for score in others if score.parameters == best.parameters]
        self.richer = [score for score in others if score.parameters > best.parameters]
        self.supergroups = [score for score in self.simpler if contains(best.id, score.id)]
        self.subgroups = [score for score in self.richer if contains(score.id, best.id)]
        tried = max(len(self.subgroups), sum(contains(candidate, best.id) for candidate in screened))
        self.subgroup_tests = {
            score.id: hamilton_test(best, score, points, self.independent_points, tried) for score in self.subgroups
        }
        self.strongest_subgroup = min(
            self.subgroups, key=lambda score: self.subgroup_tests[score.id].cautious_p_value, default=None
        )
        self.undecided = [score for score in others if self._is_still_possible(score)]

    def _cautious_delta_bic(self, score: SubgroupScore) -> float:
        return score.bic(self.independent_points) - self.best.bic(self.independent_points)

    def _is_still_possible(self, score: SubgroupScore) -> bool:
        """Hamilton's test assumes a model that lacks nothing else, so it overrules BIC only if the misfit is noise."""
        is_close = self._cautious_delta_bic(score) < DECISIVE_BIC
        if score.id not in self.subgroup_tests or self._cautious_delta_bic(score) < 0:
            return is_close
        is_like_noise = self.independent_points > LIKE_NOISE * self.points
        return self.subgroup_tests[score.id].significant and (is_close or is_like_noise)

    def evidence(self) -> list[SubgroupEvidence]:
        """A candidate is listed once, in the first role that it has."""
        roles: list[tuple[EvidenceRole, SubgroupScore | None]] = [
            ("recommended", self.best),
            ("simpler", _first(self.simpler)),
            ("as simple", _first(self.as_simple)),
            ("richer", _first(self.richer)),
            ("supergroup", _first(self.supergroups)),
            ("subgroup", self.strongest_subgroup),
        ]
        for rival in self.undecided[:_NAMED_RIVALS]:
            roles.append(("undecided", rival))
        listed: dict[int, SubgroupEvidence] = {}
        for role, score in roles:
            if score is not None and score.id not in listed:
                listed[score.id] = SubgroupEvidence(
                    id=score.id,
                    role=role,
                    delta_bic=score.bic(self.points) - self.best.bic(self.points),
                    cautious_delta_bic=self._cautious_delta_bic(score),
                )
        return list(listed.values())

    def hamilton_tests(self) -> list[HamiltonTest]:
        tests = []
        if self.supergroups:
            tests.append(hamilton_test(self.supergroups[0], self.best, self.points, self.independent_points))
        if self.strongest_subgroup is not None:
            tests.append(self.subgroup_tests[self.strongest_subgroup.id])
        return tests

    def verdict(self) -> str:
        if not self.others:
            return f"Only {self.best.name} was fitted, so there is nothing to compare."
        if self.undecided:
            return self._undecided_verdict()
        text = f"The data favour {self.best.name}, with {self.best.modes} parameters."
        if nearest := _first(score for score in self.others if score.modes < self.best.modes):
            lead = self._cautious_delta_bic(nearest)
            text += f" The nearest simpler candidate, {nearest.name}, has a BIC {lead:.0f} higher."
        strongest = self.strongest_subgroup
        if strongest is not None and self.subgroup_tests[strongest.id].significant:
            text += (
                f" Its subgroup {strongest.name} takes up a little of the misfit that all leave, "
                f"but has a BIC {self._cautious_delta_bic(strongest):.0f} higher."
            )
        elif self.subgroups:
            text += " None of its subgroups fits significantly better."
        return text

    def _undecided_verdict(self) -> str:
        names = ", ".join(score.name for score in self.undecided[:_NAMED_RIVALS])
        if len(self.undecided) > _NAMED_RIVALS:
            names += f" and {len(self.undecided) - _NAMED_RIVALS} more"
        rival = self.undecided[0]
        if (lead := -self._cautious_delta_bic(rival)) > 0:
            cause = f"the lower symmetry leads by only {lead:.1f} in BIC, and {DECISIVE_BIC:g} is needed"
        elif rival.id in self.subgroup_tests:
            cause = f"BIC prefers {self.best.name}, but Hamilton's test prefers its subgroup {rival.name}"
        else:
            lead = self._cautious_delta_bic(rival)
            cause = f"the BIC of {rival.name} is only {lead:.1f} higher, and {DECISIVE_BIC:g} is needed"
        return f"The data cannot decide between {self.best.name} and {names}: {cause}."

    def caveat(self) -> str:
        gof = np.sqrt(self.best.chi_squared / max(self.points - self.best.parameters, 1))
        is_like_noise = self.independent_points > self.points / 2
        if gof < _POOR_GOF or is_like_noise:
            return ""
        return (
            f" It leaves a systematic misfit (GOF {gof:.1f}), which may hide a weak distortion. "
            "If peaks are unexplained, try a larger child cell."
        )


def _highest_adequate(
    leader: SubgroupScore, rivals: Sequence[SubgroupScore], contains: Contains, points: int
) -> SubgroupScore:
    close = [rival for rival in rivals if rival.bic(points) - leader.bic(points) < DECISIVE_BIC]
    return min(
        (rival for rival in close if contains(leader.id, rival.id)), key=lambda rival: rival.modes, default=leader
    )


def _first(scores: Iterable[SubgroupScore]) -> SubgroupScore | None:
    return next(iter(scores), None)
