"""The genetic and stepwise searches on small linear problems, where every set of genes can be tried."""

import itertools
import json

import numpy as np
import pytest

from lamella.distortions.genes import Genes, GeneScore, indices_by_key, switched
from lamella.distortions.genetic import Evolution, Population, ScoreCache, StoredPopulation
from lamella.distortions.pareto_front import front_of, knee, plateaus
from lamella.distortions.stepwise import StepwiseSearch
from lamella.distortions.target import TargetEvaluator
from lamella.numerics.records import plain, read_record


def genes_of(count, width=1):
    members = indices_by_key(column // width for column in range(count * width))
    blocks = indices_by_key(gene // 4 for gene in range(count))
    branches = indices_by_key(gene // 2 for gene in range(count))
    return Genes([f"g{gene}" for gene in range(count)], members, blocks, branches)


def skew_problem(count, seed=1, width=1):
    random = np.random.default_rng(seed)
    vectors = random.normal(size=(60, count * width)) + random.normal(size=(60, 1))
    target = vectors[:, [2, 3, 7]] @ [1.0, -0.7, 0.5] + 0.1 * random.normal(size=60)
    return genes_of(count, width), vectors, target


def distance(genes, vectors, target, active):
    columns = vectors[:, genes.columns(active)]
    return np.linalg.norm(target - columns @ np.linalg.lstsq(columns, target)[0]) / np.sqrt(len(target) / 3)


@pytest.mark.parametrize("adding", [True, False])
@pytest.mark.parametrize("width", [1, 2])
def test_each_step_is_the_best_of_fresh_least_squares_fits(adding, width):
    problem = skew_problem(12, width=width)
    genes, vectors, target = problem
    evaluator = TargetEvaluator(*problem)
    path = [evaluator.fit(() if adding else tuple(range(12)))]
    path += StepwiseSearch(genes, adding).steps(evaluator, path)
    assert len(path) == 13
    for before, after in itertools.pairwise(path):
        options = [switched(before.active, [gene]) for gene in range(12) if (gene in before.active) != adding]
        assert after.active == min(options, key=lambda active: distance(*problem, active))
        residuals = target - vectors[:, genes.columns(after.active)] @ np.array(after.amplitudes)
        assert after.misfit == pytest.approx(distance(*problem, after.active))
        assert after.misfit == pytest.approx(np.linalg.norm(residuals) / np.sqrt(20))


def test_dependent_and_empty_columns_gain_nothing_and_do_no_harm():
    problem = skew_problem(12)
    genes, vectors, _ = problem
    vectors[:, 0] = 0
    vectors[:, 11] = vectors[:, 2] - vectors[:, 3]
    evaluator = TargetEvaluator(*problem)
    for adding, start in ((True, ()), (False, tuple(range(12)))):
        for score in StepwiseSearch(genes, adding).steps(evaluator, [evaluator.fit(start)]):
            assert score.misfit == pytest.approx(distance(*problem, score.active))


def test_an_inclusion_ends_at_a_size_a_misfit_or_a_stall():
    problem = skew_problem(12)

    def length(**rule):
        evaluator = TargetEvaluator(*problem)
        return len(list(StepwiseSearch(problem[0], True, **rule).steps(evaluator, [evaluator.fit(())])))

    assert length(most=2) == 2
    assert length(enough=0.25) == 3
    assert length(least_gain=0.05, patience=2) == 5


def test_an_exclusion_shortlists_the_weakest_genes():
    current = GeneScore((0, 2, 3), 1.0, [0.1, 0.1, 3.0, 0.0, -0.2, 0.0])
    assert StepwiseSearch(genes_of(4, 2), False, shortlist=2).choices([current]) == [0, 3]


def evolved(problem, run, pause=1000):
    cache = ScoreCache(TargetEvaluator(*problem))
    population = Population([cache.fit((), None)] * 20)
    while not run.has_ended(population):
        stored = json.dumps(plain(run.advanced(population, cache, pause, lambda _: None).to_data()))
        population = Population.from_data(read_record(StoredPopulation, json.loads(stored)))
    return population, run.winner(population, cache), cache


@pytest.mark.parametrize(("linked", "penalty"), [(True, 0.1), (False, 0.1), (True, 5)])
def test_the_genetic_search_finds_the_fittest_of_all_sets(linked, penalty):
    """At the high penalty no gene pays on its own, so only a link leads away from the empty set."""
    problem = skew_problem(10)
    sets = [active for size in range(11) for active in itertools.combinations(range(10), size)]
    fittest = min(sets, key=lambda active: distance(*problem, active) / 0.15 + penalty * len(active))
    run = Evolution(problem[0], 0.15, penalty, linked=linked)
    _, winner, _ = evolved(problem, run)
    assert winner.active == fittest


def test_pausing_changes_nothing_and_no_set_is_fitted_twice():
    problem = skew_problem(16)
    run = Evolution(problem[0], 0.15, 0.1, patience=15)
    whole, _, cache = evolved(problem, run)
    paused, _, paused_cache = evolved(problem, run, pause=3)
    assert whole == paused
    assert cache.new == paused_cache.new
    assert len({score.active for score in cache.new}) == len(cache.new) < cache.asked / 2


def test_linked_genes_are_switched_together_and_blocks_are_exchanged_whole():
    random = np.random.default_rng(1)
    genes = genes_of(16)
    linked = Evolution(genes, 1, 1)
    free = Evolution(genes, 1, 1, linked=False)

    def has_whole_groups(active, width):
        touched = {gene // width for gene in active}
        return len(set(active)) == width * len(touched)

    mutants = [linked.mutated((4, 5), random) for _ in range(100)]
    assert all(has_whole_groups(mutant, 2) and mutant != (4, 5) for mutant in mutants)
    children = [free.crossed((), tuple(range(16)), random) for _ in range(400)]
    assert 0.25 < np.mean([has_whole_groups(child, 4) for child in children if child]) < 0.5


def test_the_knee_is_where_the_gains_collapse_even_after_a_slow_start():
    misfits = [30, 27, 23, 19, 12, 9, 8, 7, 6.95, 6.91, 6.9]
    scores = []
    for size, misfit in enumerate(misfits):
        scores.append(GeneScore(tuple(range(size)), misfit + 1))
        scores.append(GeneScore(tuple(range(size)), misfit))
    front = front_of(scores)
    assert knee(front, 7) == pytest.approx((7, 1 / 7, 0.05 / 7))
    for plateau in plateaus(front, 7):
        penalty = (min(plateau.highest_penalty, 9) + plateau.lowest_penalty) / 2
        assert plateau.model == np.argmin([misfit / 7 + penalty * size for size, misfit in enumerate(misfits)])
    assert knee(front_of([GeneScore((), 7.0), GeneScore((1,), 6.99)]), 7).model == 0
