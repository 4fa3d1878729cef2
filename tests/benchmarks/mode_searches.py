"""The searches of Lewis (2018), sections 2.13 and 2.16, on two cores. The preparation and the last refinement count."""

import time
from functools import partial

import numpy as np
from harness import REFERENCE, Case, median_seconds

import lamella
from lamella.searches.genes import Genes, groups
from lamella.searches.inclusion import Walk
from lamella.searches.target import TargetEvaluator
from mode_cases import search_model


def search(**keys):
    def run(seed):
        analysis = {"kind": "mode-search", "basis": "2a,2b,2c", "seed": seed, **keys}
        best = lamella.run(search_model(REFERENCE, "wo3-rt", 1, analysis), None, 2).summary["best"]
        assert best["number"] == 14
        assert len(best["genes"]) >= 7

    return median_seconds(run, 3)


def walk_to_target(count=1621, atoms=1080):
    """Random columns, as many as the rigid-body modes of ZrP₂O₇."""
    random, alone = np.random.default_rng(1), groups(range(count))
    vectors, genes = random.normal(size=(3 * atoms, count)), Genes(list(map(str, range(count))), alone, alone, alone)
    started = time.perf_counter()
    evaluator = TargetEvaluator(genes, vectors, random.normal(size=3 * atoms))
    assert len(list(Walk(genes, True).steps(evaluator, [evaluator.fit(())]))) == count
    return time.perf_counter() - started


CASES = [
    Case("modes-inclusion", "WO₃, inclusion to seven modes, two cores", partial(search, most=7), 5, "TOPAS", 124),
    Case(
        "modes-genetic",
        "WO₃, genetic search at one penalty, two cores",
        partial(search, method="genetic", penalty=0.03),
        10,
        "TOPAS",
        98,
    ),
    Case("modes-target", "Inclusion of all of 1,621 patterns against a target", walk_to_target, 120),
]
