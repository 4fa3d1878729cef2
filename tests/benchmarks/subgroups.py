"""The subgroup searches of Lewis (2018) on two cores. Each must find the right group; building the tree counts."""

import time
from functools import partial

from harness import REFERENCE, Case

import lamella
from support.mode_cases import ANSWERS, CHILDREN, search_model


def search(case, strategy, seed=1):
    analysis = {"kind": "subgroup-search", **CHILDREN[case], "strategy": strategy, "seed": seed}
    model = search_model(REFERENCE, case, seed, analysis)
    started = time.perf_counter()
    best = lamella.run(model, None, 2).summary["best"]
    assert (best["number"], best["displacive_modes"]) == ANSWERS[case], best
    if case == "lamno3":
        assert abs(best["amplitudes"]["R4+"] - 1.19) < 0.03, best
        assert abs(best["amplitudes"]["M3+"] - 0.90) < 0.03, best
    return time.perf_counter() - started


def _case(case, strategy, title, target=None, hours=None):
    peer = ("TOPAS", 3600 * hours) if hours else ()
    return Case(f"subgroups-{case}-{strategy}", f"{title}, two cores", partial(search, case, strategy), target, *peer)


CASES = [
    _case("wo3-ht", "exhaustive", "WO₃, the tetragonal subgroups", 10, 1 / 6),
    _case("wo3-rt", "exhaustive", "WO₃, all subgroups of 2 × 2 × 2", 30, 27),
    _case("wo3-rt", "pruned", "WO₃, 2 × 2 × 2, pruned"),
    _case("lamno3", "pruned", "LaMnO₃, measured, 2 × 2 × 2, pruned"),
    _case("bi2sn2o7-beta", "lattices-first", "β-Bi₂Sn₂O₇, lattices first", 900, 148),
    _case("bi2sn2o7-alpha", "lattices-first", "α-Bi₂Sn₂O₇, lattices first", 900),
]
