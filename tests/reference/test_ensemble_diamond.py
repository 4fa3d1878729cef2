import numpy as np

from toolkit import diamond, fit


def misfit(reference, structures, layers, seeds=3):
    """The mean R of fits with smoothing and the peak shape refined, as in Table 1 of Coelho, Evans and Lewis (2016)."""
    data, found = (reference / "stacking/diffax/dia_p070.converged.xy").read_bytes(), []
    for seed in range(seeds):
        settings = {"structures": structures, "layers": layers, "seed": seed, "smoothing": 3 if layers < 5000 else 0}
        document = diamond(0.7, method="ensemble", ensemble=settings)
        document["parameters"]["pa"]["refine"] = False
        document["patterns"]["lab"].update(weights="unit", background={"chebyshev": 0})
        document["patterns"]["lab"]["instrument"]["dispersion"] = False
        found.append(fit(document, data).summary["rwp"])
    return np.mean(found)


def test_the_misfit_falls_with_the_number_of_layers_as_in_table_1(reference):
    shapes = [(1, 200), (1, 5000), (200, 200), (500, 200), (5000, 200)]
    found = [misfit(reference, *shape) for shape in shapes]
    assert found == sorted(found, reverse=True)
    assert found[-1] <= 0.46


def test_smoothing_lets_short_stacks_stand_for_long_ones(reference):
    assert abs(misfit(reference, 5000, 200) - misfit(reference, 200, 5000, seeds=1)) < 0.1
