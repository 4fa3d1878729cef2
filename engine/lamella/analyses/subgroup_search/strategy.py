"""Which candidates to fit next. A candidate is given by its id.

A subgroup has all the models of its supergroups, so it cannot fit worse than they do. Where it does, it is in a false
minimum and is fitted again from their solution; and where it truly fits badly, they need no fit at all.
"""

from collections import Counter

import numpy as np

from lamella.analyses.subgroup_search.stages import SubgroupAttempt
from lamella.analyses.subgroup_search.state import SearchState
from lamella.distortions.finalists import PARENT
from lamella.distortions.recommendation import effective_points, ranked
from lamella.fit.model_choice import DECISIVE_BIC, bic

_LEADERS = 8
"""So many of the best candidates get a second look, and as many of the best simpler ones. A judgement, against time."""
_MOST_FITS = 6
"""Of one candidate. A judgement: it ends a search in which a false minimum will not yield."""
_SLACK = 1.1
"""A candidate is hopeless only if it would lose even with a χ² that many times lower.

A judgement, which allows for a fit that stopped short of its minimum.
"""
_NEGLIGIBLE_CHI_SQUARED = 2
"""In units of χ²/N. A judgement: what two needless parameters gain."""
_FIT_PRECISION = 1e-3
"""Relative, in χ²: the coarsest tolerance at which the fitter stops."""


def next_attempts(state: SearchState, strategy: str) -> list[SubgroupAttempt]:
    """None are left when the search is over."""
    if not state.attempts:
        return _first_attempts(state, strategy)
    fit_counts = Counter(fit.id for fit in state.attempts)

    def within_limit(attempts: list[SubgroupAttempt]) -> list[SubgroupAttempt]:
        return [attempt for attempt in attempts if fit_counts[attempt.id] < _MOST_FITS]

    return within_limit(_repairs(state)) or _new_candidates(state, strategy) or within_limit(_second_looks(state))


def false_minima(state: SearchState) -> dict[int, int]:
    """Each candidate that fits worse than a supergroup, with the supergroup that fits best."""
    margin = 1 + max(_NEGLIGIBLE_CHI_SQUARED / effective_points(state.scores), _FIT_PRECISION)
    of_supergroups = np.where(state.supergroups, state.chi_squared, np.inf)
    is_stuck = state.is_fitted & (state.chi_squared > of_supergroups.min(axis=1) * margin)
    return {candidate: int(of_supergroups[candidate].argmin()) for candidate in _ids(is_stuck)}


def _ids(mask: np.ndarray) -> list[int]:
    return [int(candidate) for candidate in np.flatnonzero(mask)]


def _first_attempts(state: SearchState, strategy: str) -> list[SubgroupAttempt]:
    if strategy == "exhaustive":
        return [SubgroupAttempt(id=candidate, source=None, thorough=False) for candidate in _ids(state.is_distinct)]
    # These few fits decide what is never tried, so they must not be false minima.
    candidates = sorted({PARENT, *_lattice_subgroups(state)})
    return [SubgroupAttempt(id=candidate, source=None, thorough=True) for candidate in candidates]


def _repairs(state: SearchState) -> list[SubgroupAttempt]:
    tried = {(fit.id, fit.source) for fit in state.attempts}
    return [
        SubgroupAttempt(id=candidate, source=supergroup, thorough=False)
        for candidate, supergroup in false_minima(state).items()
        if (candidate, supergroup) not in tried
    ]


def _new_candidates(state: SearchState, strategy: str) -> list[SubgroupAttempt]:
    if strategy == "exhaustive":
        return []
    candidates = _not_pruned(state) if strategy == "pruned" else _on_chosen_lattices(state)
    return [SubgroupAttempt(id=candidate, source=state.leader.id, thorough=False) for candidate in candidates]


def _second_looks(state: SearchState) -> list[SubgroupAttempt]:
    """The leader's minimal supergroups start again from its solution, and the best candidates from random ones too."""
    leader = state.leader
    attempts = {}

    started_from_leader = {fit.id for fit in state.attempts if fit.source == leader.id}
    for supergroup in state.candidates[leader.id].supergroups:
        candidate = int(state.true_symmetry[supergroup])
        if candidate not in started_from_leader:
            attempts[candidate] = SubgroupAttempt(id=candidate, source=leader.id, thorough=False)

    scores = ranked(state.scores)
    simpler = [score for score in scores if score.parameters < leader.parameters]
    thoroughly_fitted = {fit.id for fit in state.attempts if fit.thorough}
    for score in scores[:_LEADERS] + simpler[:_LEADERS]:
        if score.id not in thoroughly_fitted:
            attempts[score.id] = SubgroupAttempt(id=score.id, source=leader.id, thorough=True)
    return list(attempts.values())


def _hopeless(state: SearchState) -> np.ndarray:
    """A mask of those that fit so badly that no supergroup could rival the leader, even with no parameters."""
    points = effective_points(state.scores)
    least_bics = np.array([bic(chi_squared / _SLACK, 0, points) for chi_squared in state.chi_squared])
    return state.is_fitted & (least_bics > state.leader.bic(points) + DECISIVE_BIC)


def _lattice_subgroups(state: SearchState) -> list[int]:
    """The lowest group on each lattice, which has all the modes of the others on it."""
    lattices = np.array([candidate.lattice_id for candidate in state.candidates])
    supergroups_on_same_lattice = state.supergroups & (lattices[:, None] == lattices)
    is_lowest = ~supergroups_on_same_lattice.any(axis=0)
    return sorted({int(candidate) for candidate in state.true_symmetry[is_lowest]})


def _on_chosen_lattices(state: SearchState) -> list[int]:
    """The supergroups of the leading lattice subgroup, and of any simpler one that is not ruled out."""
    lowest = _lattice_subgroups(state)
    is_hopeless = _hopeless(state)
    leader = ranked([score for score in state.scores if score.id in lowest])[0]
    ruled_out = [candidate for candidate in lowest if is_hopeless[candidate]]
    possible = [candidate for candidate in lowest if not is_hopeless[candidate]]
    chosen = [candidate for candidate in possible if state.parameters[candidate] <= leader.parameters]
    is_wanted = state.supergroups_of_any(chosen) & ~state.supergroups_of_any(ruled_out)
    return [candidate for candidate in _ids(state.is_distinct & is_wanted) if candidate not in state.fits]


def _not_pruned(state: SearchState) -> list[int]:
    """Of the candidates that still need a fit, those with no subgroup that needs one first."""
    is_waiting = state.is_distinct & ~state.is_fitted & ~state.supergroups_of_any(_hopeless(state))
    return _ids(is_waiting & ~state.supergroups_of_any(is_waiting))
