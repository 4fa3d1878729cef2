"""The searches of Lewis (2018), sections 2.13 and 2.16, on two cores. The preparation and the last refinement count."""

from functools import partial

from harness import REFERENCE, Case, median_seconds

import lamella
from support.mode_cases import search_model


def search(**keys):
    def run(seed):
        analysis = {"kind": "mode-search", "basis": "2a,2b,2c", "seed": seed, **keys}
        best = lamella.run(search_model(REFERENCE, "wo3-rt", 1, analysis), None, 2).summary["best"]
        assert best["number"] == 14
        assert len(best["genes"]) >= 7

    return median_seconds(run, 3)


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
]
