from typing import NamedTuple

from lamella.analyses.subgroup_search.stages import SubgroupFit
from lamella.analyses.subgroup_search.state import SearchState
from lamella.analyses.subgroup_search.strategy import false_minima, next_attempts
from lamella.analyses.subgroup_search.summary import CandidateOutline
from lamella.numerics.records import fields_of


class Group(NamedTuple):
    index_in_parent: int
    lattice: int
    modes: int
    minimal_supergroups: list[int]
    least_chi_squared: float


# Number 3 is right, and 7 repeats it.
TREE = [
    Group(1, 0, 0, [], 90_000),
    Group(2, 0, 1, [0], 80_000),
    Group(4, 0, 3, [1], 70_000),
    Group(2, 1, 2, [0], 4000),
    Group(4, 1, 4, [1, 3], 3999),
    Group(4, 1, 3, [1], 30_000),
    Group(8, 1, 6, [5], 29_000),
    Group(4, 1, 2, [3], 4000),
    Group(16, 1, 12, [2, 4, 6, 7], 3992),
]
CANDIDATES = [
    CandidateOutline(
        id=number,
        number=1,
        index=group.index_in_parent,
        cell_multiple=1,
        lattice_id=group.lattice,
        displacive_modes=group.modes,
        strain_modes=1,
        space_group="G",
        basis="a,b,c",
        origin="0,0,0",
        supergroups=group.minimal_supergroups,
    )
    for number, group in enumerate(TREE)
]


def search(strategy, is_stuck=lambda attempt: False):
    state = SearchState(CANDIDATES, [], 0)
    while attempts := next_attempts(state, strategy):
        fits = [
            SubgroupFit(
                **fields_of(attempt),
                chi_squared=50_000 if is_stuck(attempt) else TREE[attempt.id].least_chi_squared,
                rwp=0.0,
                independent_points=4000,
                pattern=[],
                curves=[],
            )
            for attempt in attempts
        ]
        state = SearchState(CANDIDATES, [*state.attempts, *fits], state.rounds + 1)
    return state


def test_an_exhaustive_search_fits_each_distinct_model():
    assert sorted(search("exhaustive").fits) == [0, 1, 2, 3, 4, 5, 6, 8]


def test_a_lattice_that_fits_badly_is_not_searched():
    assert sorted(search("lattices-first").fits) == [0, 2, 3, 4, 5, 6, 8]


def test_the_supergroups_of_a_hopeless_candidate_are_pruned():
    assert sorted(search("pruned").fits) == [0, 2, 3, 4, 6, 8]


def test_a_false_minimum_is_repaired_from_the_supergroup():
    state = search("exhaustive", is_stuck=lambda attempt: attempt.id == 6 and attempt.source != 5)
    assert state.chi_squared[6] == 29_000
    assert not false_minima(state)


def test_a_false_minimum_that_stays_is_reported_and_the_search_ends():
    state = search("exhaustive", is_stuck=lambda attempt: attempt.id == 6)
    assert false_minima(state) == {6: 5}
