"""Figs. 6 and 9 of Coelho, Evans and Lewis, J. Appl. Cryst. 49 (2016) 1740."""

import numpy as np
import pytest

import lamella
from lamella.parameters.document import parse_yaml
from support.stack_toolkit import parts
from support.toolkit import columns, diamond, fit, free, model_of


def generated_pa(q, seeds, balanced=False):
    document = parse_yaml(lamella.examples()["oxyselenide-surface"].files()["model.yaml"].decode(), "model")[0]
    document["parameters"] = {"pa": 0.011, "pb": 0.0}
    del document["patterns"]["synchrotron"]["file"]
    document.pop("analysis", None)
    rates = []
    for seed in range(seeds):
        settings = {"structures": 100, "layers": 192, "q": q, "balanced": balanced, "seed": seed}
        document["phases"]["oxyselenide"].update(method="ensemble", ensemble=settings)
        phase, state, setup = parts(document, (2, 3, 0.1))
        generated = phase.method.rates(setup.registry.start(), state, phase.probabilities, phase.layer_names)
        rates.append(generated.parameters["pa"].generated)
    return np.array(rates)


def test_q_narrows_the_spread_of_the_generated_pa():
    """Without q the count is binomial. With it, Table 3 has 0.01101 and a spread of 0.00025."""
    narrow = generated_pa(0.5, 25)
    wide = generated_pa(None, 25)
    assert wide.std(ddof=1) == pytest.approx(np.sqrt(0.011 * 0.989 / 19_200), rel=0.35)
    assert narrow.std(ddof=1) == pytest.approx(0.00025, rel=0.35)
    assert narrow.std(ddof=1) < wide.std(ddof=1) / 2
    assert narrow.mean() == pytest.approx(0.011, abs=1e-4)


def test_balanced_stacks_are_nearer_still_to_the_asked_pa():
    assert np.sqrt(np.mean((generated_pa(0.5, 10, balanced=True) - 0.011) ** 2)) < 0.00025


def two_heights(angles, **settings):
    """Table 2 and Fig. 4 with steps of 5 and 6 Å along c. `angles` are α and β."""
    document = diamond(method="ensemble", ensemble=settings, cell={"a": 3, "b": 4, "gamma": 95}, mean_thickness=1e7)
    phase = document["phases"]["diamond"]
    instrument = document["patterns"]["lab"]["instrument"]
    steps = [("A", "A", 0.7, 2, 1), ("A", "B", 0.3, 0, 0), ("B", "A", 0.3, 2, 0), ("B", "B", 0.7, 2, 2)]
    alpha, beta, gamma = np.cos(np.radians([*angles, 95]))
    in_plane = np.linalg.solve([[1, gamma], [gamma, 1]], [beta, alpha])
    dx, dy = in_plane / (3, 4)
    dz = np.sqrt(1 - in_plane @ (beta, alpha))
    length = {"A": 5, "B": 6}
    phase["transitions"] = [
        {
            "from": i,
            "to": j,
            "p": p,
            "shift": [x / 3 + length[i] * dx, y / 3 + length[i] * dy],
            "height": length[i] * dz,
        }
        for i, j, p, x, y in steps
    ]
    phase["layers"] = {
        name: {
            "centrosymmetric": True,
            "atoms": [{"type": "C", "x": 1 / 3 + z * dx, "y": 1 / 6 + z * dy, "z": z * dz, "b": 1}],
        }
        for name, z in (("A", 0.625), ("B", -0.625))
    }
    instrument.update(profile={"u": 0, "v": 0, "w": 0.02**2, "x": 0, "y": 0}, dispersion=False)
    document["patterns"]["lab"].update(weights="unit", background={"chebyshev": 0})
    return {**document, "parameters": {}, "analysis": {"automatic": False}}


def misfits(angles, settings, seed=1):
    """Eq. 13 for fits to 200 unsmoothed stacks of 2000 layers."""
    pattern = lamella.simulate(
        model_of(two_heights(angles, layers=2000, smoothing=0, seed=100 + seed)), (10, 150, 0.01)
    )
    data = columns(pattern.x, 1e5 * pattern.y / pattern.y.max())
    return [fit(two_heights(angles, **ensemble, seed=seed), data).summary["rwp"] for ensemble in settings]


def test_with_unequal_heights_smoothing_lets_200_layers_stand_for_2000():
    """The yardstick is a second ensemble of 2000 layers, which differs from the first only by its noise."""
    short = {"structures": 2000, "layers": 200}
    settings = [{**short, "smoothing": 0}, {**short, "smoothing": free(3)}, {"layers": 2000, "smoothing": 0}]
    rippled, smoothed, long = misfits((90, 90), settings)
    assert smoothed < long
    assert rippled > 10 * smoothed
