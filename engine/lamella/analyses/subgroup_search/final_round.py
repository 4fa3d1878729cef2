"""Which candidates to refine in full, once the fast fits have ranked them. A candidate is given by its id.

The fast fits share the child's peak shape, and know no texture or broadening that the model lacks. So their ranking
only proposes. The full refinements go on until the best of them has met its own neighbours in the tree.
"""

import math
from collections.abc import Iterable

from lamella.analyses.subgroup_search.state import SearchState
from lamella.distortions.finalists import PARENT
from lamella.distortions.recommendation import SubgroupScore, ranked

_SUPERGROUPS = 4
"""Of a leader's minimal supergroups, so many of the best are refined. A judgement against time, as are the next two."""
_SUBGROUPS = 2
"""The same of its subgroups, where the fast fits had another leader."""
_UNSCREENED = 8
"""The same, in one round, of the candidates that the fast fits cannot rule out."""
_MOSTLY = 0.5
"""The share of the fast fit's χ² beyond which the fast model's own error outweighs all else."""
_RICHER = 4
"""Times the leader's modes: the most that a subgroup which is refined on suspicion may have. Two steps of index 2."""
_MOST_FINALISTS = 32
"""No round begins after so many."""


def next_finalists(state: SearchState) -> list[int]:
    """None are left when the verdict stands."""
    if not state.full_fits:
        leader = state.leader.id
        rivals = [evidence.id for evidence in state.screening.evidence]
        steps = [] if state.is_like_noise else _steps_to(state.leader, state.scores)
        return list(dict.fromkeys([*rivals, PARENT, *_supergroups(state, leader), *steps]))
    if len(state.full_fits) >= _MOST_FINALISTS:
        return []
    leader = state.verdict.recommendation.id
    refined = {fit.id for fit in state.full_fits}
    wanted = [] if leader == state.leader.id else _neighbours(state, leader)
    if leader in state.fits:
        wanted += _hidden_subgroups(state, leader)
        wanted += _best(state, _not_ruled_out(state, leader) - refined, _UNSCREENED)
    return [candidate for candidate in dict.fromkeys(wanted) if candidate not in refined]


def _neighbours(state: SearchState, leader: int) -> list[int]:
    subgroups = _best(state, (score.id for score in state.scores if state.contains(score.id, leader)), _SUBGROUPS)
    as_simple = [score.id for score in state.scores if score.modes == state.parameters[leader] and score.id != leader]
    return [*_supergroups(state, leader), *subgroups, *_best(state, as_simple, 1)]


def _lacking(state: SearchState, leader: int) -> float:
    """The χ² that the fast model cannot explain, but the full one can."""
    fast = state.fits[leader]
    full = next(fit for fit in state.full_fits if fit.id == leader)
    return fast.chi_squared * (1 - (full.rwp / fast.rwp) ** 2)


def _not_ruled_out(state: SearchState, leader: int) -> set[int]:
    """The candidates, no richer than the leader, that the fast fits cannot rank below it.

    The fast fits also rank candidates by how well they imitate what the fast model lacks. So one that trails by less
    than that is not ruled out.
    """
    highest = state.chi_squared[leader] + _lacking(state, leader)
    no_richer = [score for score in state.scores if score.modes <= state.parameters[leader]]
    return {score.id for score in no_richer if score.chi_squared < highest}


def _hidden_subgroups(state: SearchState, leader: int) -> list[int]:
    """Where the fast fits are mostly misfit, BIC passes over a weak mode. Then the closest fits get their turn."""
    if _lacking(state, leader) < _MOSTLY * state.chi_squared[leader]:
        return []
    most_modes = _RICHER * state.parameters[leader]
    subgroups = [score for score in state.scores if state.contains(score.id, leader) and score.modes <= most_modes]
    return [score.id for score in sorted(subgroups, key=lambda score: score.chi_squared)[:_SUBGROUPS]]


def _best(state: SearchState, candidates: Iterable[int], count: int) -> list[int]:
    """By the fast fits. Any that a strategy passed over come last."""
    places = {score.id: place for place, score in enumerate(ranked(state.scores))}
    return sorted(set(candidates), key=lambda candidate: (places.get(candidate, math.inf), candidate))[:count]


def _supergroups(state: SearchState, leader: int) -> list[int]:
    distinct = (int(state.true_symmetry[supergroup]) for supergroup in state.candidates[leader].supergroups)
    return _best(state, distinct, _SUPERGROUPS)


def _steps_to(leader: SubgroupScore, scores: list[SubgroupScore]) -> list[int]:
    """Those that would lead in turn if a parameter cost more and more: the lower convex hull of ln χ²."""
    steps = []
    present = leader
    while simpler := [score for score in scores if score.modes < present.modes]:
        losses = [
            math.log(score.chi_squared / present.chi_squared) / (present.modes - score.modes) for score in simpler
        ]
        present = simpler[losses.index(min(losses))]
        steps.append(present.id)
    return steps
