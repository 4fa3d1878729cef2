"""The ZrP₂O₇ searches of Lewis (2018), chapter 4, with rigid octahedra. Each must find Pbca."""

import time
from functools import partial

from harness import REFERENCE, Case

import lamella
from support.rotation_cases import search_model, target_model


def search(model_of, processes):
    model = model_of(REFERENCE, 1)
    started = time.perf_counter()
    best = lamella.run(model, None, processes).summary["best"]
    assert best["number"] == 61, best
    return time.perf_counter() - started


CASES = [
    Case(
        "zrp2o7-target", "ZrP₂O₇, 1,621 modes against a target", partial(search, target_model, 1), 120, "TOPAS", 4.84e6
    ),
    Case(
        "zrp2o7-pruned",
        "ZrP₂O₇, subgroups, pruned, two cores",
        partial(search, search_model, 2),
        1800,
        "TOPAS",
        190_800,
    ),
]
