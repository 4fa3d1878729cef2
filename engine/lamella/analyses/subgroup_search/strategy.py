"""Which candidates to fit next.

A subgroup has all the models of its supergroups, so it cannot fit worse than they do. Where it does, it is in a false
minimum and is fitted again from their solution; and where it truly fits badly, they need no fit at all.
"""

import math
from dataclasses import dataclass

import numpy as np

from lamella.analyses.subgroup_search.state import SearchState
from lamella.distortions.recommendation import effective_points, ranked
from lamella.fit.model_choice import DECISIVE_BIC, bic

_LEADERS, _MOST_FITS = 8, 6
_SLACK = 1.1
"""A candidate is hopeless only if it would lose even with a χ² that many times lower."""


@dataclass(frozen=True)
class Task:
    id: int
    source: int | None = None
    """The candidate whose solution it starts from; otherwise the child's first fit."""
    thorough: bool = False


def same_minimum(ledger: SearchState) -> float:
    """The ratio of two values of χ² that is too small to matter."""
    return 1 + max(2 / effective_points(ledger.scores), 1e-3)


def false_minima(ledger: SearchState) -> dict[int, int]:
    """Each candidate that fits worse than a supergroup, with the closest such supergroup."""
    chi = ledger.chi_squared
    closest = np.where(ledger.above, chi, np.inf)
    wrong = np.isfinite(chi) & (chi > closest.min(axis=1) * same_minimum(ledger))
    return {int(at): int(closest[at].argmin()) for at in np.flatnonzero(wrong)}


def _hopeless(ledger: SearchState) -> np.ndarray:
    """Those that fit so badly that none of their supergroups could rival the leader, however few its parameters."""
    leader, points = ranked(ledger.scores)[0], effective_points(ledger.scores)
    limit = bic(leader.chi_squared, leader.parameters, points) + DECISIVE_BIC
    ceiling = points * math.exp(limit / points)
    return np.isfinite(ledger.chi_squared) & (ledger.chi_squared > _SLACK * ceiling)


def _lattice_subgroups(ledger: SearchState) -> list[int]:
    """The lowest group on each lattice, which has all the modes of the others on it."""
    lattices = np.array([one["lattice_id"] for one in ledger.outline])
    lowest = ~(ledger.above & (lattices[:, None] == lattices)).any(axis=0)
    return sorted({int(at) for at in ledger.model_of[lowest]})


def _opening(ledger: SearchState, strategy: str) -> list[int]:
    if strategy == "exhaustive":
        return [int(at) for at in ledger.distinct]
    return sorted({0, *_lattice_subgroups(ledger)})


def _on_chosen_lattices(ledger: SearchState) -> list[int]:
    """The supergroups of the leading lattice subgroup, and of any simpler one that is not ruled out."""
    roots, hopeless = _lattice_subgroups(ledger), _hopeless(ledger)
    leader = ranked([one for one in ledger.scores if one.id in roots])[0]
    chosen = [at for at in roots if ledger.freedom[at] <= leader.parameters and not hopeless[at]]
    wanted = ledger.above[chosen].any(axis=0) & ~ledger.above[hopeless & np.isin(range(len(hopeless)), roots)].any(0)
    return [int(at) for at in ledger.distinct if wanted[at] and at not in ledger.fits]


def _not_pruned(ledger: SearchState) -> list[int]:
    """The open candidates that have no open subgroup."""
    waiting = np.isin(range(len(ledger.outline)), ledger.distinct) & ~np.isfinite(ledger.chi_squared)
    waiting &= ~ledger.above[_hopeless(ledger)].any(axis=0)
    return [int(at) for at in np.flatnonzero(waiting & ~ledger.above[waiting].any(axis=0))]


def _repairs(ledger: SearchState) -> list[Task]:
    tried = {(one["id"], one["source"]) for one in ledger.records}
    return [Task(at, source) for at, source in false_minima(ledger).items() if (at, source) not in tried]


def _second_looks(ledger: SearchState) -> list[Task]:
    """The leaders, and the leader's nearest relatives, start again from the leader's solution and from random ones."""
    order = [one.id for one in ranked(ledger.scores)]
    leader, tried = order[0], {one["id"] for one in ledger.records if one["thorough"]}
    simpler = [at for at in order if ledger.freedom[at] < ledger.freedom[leader]]
    parents = [int(ledger.model_of[at]) for at in ledger.outline[leader]["supergroups"]]
    tasks = {at: Task(at, leader, True) for at in [*order[:_LEADERS], *simpler[:_LEADERS]] if at not in tried}
    started = {one["id"] for one in ledger.records if one["source"] == leader}
    return list(({at: Task(at, leader) for at in parents if at not in started} | tasks).values())


def next_tasks(ledger: SearchState, strategy: str) -> list[Task]:
    """None are left when the search is over."""
    if not ledger.records:
        return [Task(at, None, strategy != "exhaustive") for at in _opening(ledger, strategy)]
    counts = np.bincount([one["id"] for one in ledger.records], minlength=len(ledger.outline))
    if repairs := [one for one in _repairs(ledger) if counts[one.id] < _MOST_FITS]:
        return repairs
    leader = ranked(ledger.scores)[0].id
    if strategy != "exhaustive" and (fresh := (_not_pruned if strategy == "pruned" else _on_chosen_lattices)(ledger)):
        return [Task(at, leader) for at in fresh]
    return [one for one in _second_looks(ledger) if counts[one.id] < _MOST_FITS]
