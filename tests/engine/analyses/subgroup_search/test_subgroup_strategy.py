from lamella.analyses.subgroup_search.state import SearchState
from lamella.analyses.subgroup_search.strategy import false_minima, next_tasks

# Index, lattice, modes, minimal supergroups, and the χ² of the true minimum. Number 3 is right, and 7 repeats it.
TREE = [
    (1, 0, 0, [], 90_000),
    (2, 0, 1, [0], 80_000),
    (4, 0, 3, [1], 70_000),
    (2, 1, 2, [0], 4000),
    (4, 1, 4, [1, 3], 3999),
    (4, 1, 3, [1], 30_000),
    (8, 1, 6, [5], 29_000),
    (4, 1, 2, [3], 4000),
    (16, 1, 12, [2, 4, 6, 7], 3992),
]
OUTLINE = [
    {"id": at, "space_group": "G", "index": index, "lattice_id": lattice, "displacive_modes": modes}
    | {"strain_modes": 1, "supergroups": above}
    for at, (index, lattice, modes, above, _) in enumerate(TREE)
]


def search(strategy, misfit=lambda task: TREE[task.id][-1]):
    ledger = SearchState(OUTLINE, [], 0)
    while tasks := next_tasks(ledger, strategy):
        records = [{**vars(one), "chi_squared": misfit(one), "independent_points": 4000} for one in tasks]
        ledger = SearchState(OUTLINE, ledger.records + records, ledger.rounds + 1)
    return ledger


def test_an_exhaustive_search_fits_each_distinct_model():
    assert sorted(search("exhaustive").fits) == [0, 1, 2, 3, 4, 5, 6, 8]


def test_a_lattice_that_fits_badly_is_not_searched():
    assert sorted(search("lattices-first").fits) == [0, 2, 3, 4, 5, 6, 8]


def test_the_supergroups_of_a_hopeless_candidate_are_pruned():
    assert sorted(search("pruned").fits) == [0, 2, 3, 4, 6, 8]


def test_a_false_minimum_is_repaired_from_the_supergroup():
    ledger = search("exhaustive", lambda task: 50_000 if task.id == 6 and task.source != 5 else TREE[task.id][-1])
    assert ledger.chi_squared[6] == 29_000
    assert not false_minima(ledger)


def test_a_false_minimum_that_stays_is_reported_and_the_search_ends():
    assert false_minima(search("exhaustive", lambda task: 50_000 if task.id == 6 else TREE[task.id][-1])) == {6: 5}
