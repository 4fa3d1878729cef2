from functools import cache

import numpy as np

from support.toolkit import diamond, fit


@cache
def misfit(reference, structures, layers, seed=1, balanced=True):
    """R of a fit with smoothing and the peak shape refined, as in Table 1 of Coelho, Evans and Lewis (2016)."""
    settings = {"structures": structures, "layers": layers, "seed": seed, "balanced": balanced}
    document = diamond(0.7, method="ensemble", ensemble={**settings, "smoothing": 3 if layers < 5000 else 0})
    document["parameters"]["pa"]["refine"] = False
    document["patterns"]["lab"].update(weights="unit", background={"chebyshev": 0})
    document["patterns"]["lab"]["instrument"]["dispersion"] = False
    return fit(document, (reference / "stacking/diffax/dia_p070.converged.xy").read_bytes()).summary["rwp"]


def test_200_stacks_of_200_layers_fit_to_0_6_per_cent_whatever_the_seed(reference):
    assert max(misfit(reference, 200, 200, seed) for seed in range(5)) <= 0.6


def test_the_misfit_falls_with_the_number_of_layers_as_in_table_1(reference):
    shapes = [(1, 200), (1, 5000), (200, 200), (5000, 200)]
    misfits = [np.mean([misfit(reference, *shape, seed) for seed in range(2)]) for shape in shapes]
    assert misfits == sorted(misfits, reverse=True)
    assert misfits[-1] <= 0.46


def test_smoothing_lets_short_stacks_stand_for_long_ones(reference):
    short = np.mean([misfit(reference, 5000, 200, seed, balanced=False) for seed in range(3)])
    assert abs(short - misfit(reference, 200, 5000, 0, balanced=False)) < 0.1
