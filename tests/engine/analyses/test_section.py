import io
import itertools

import numpy as np
import pytest

import lamella
from lamella.analyses.section.analysis import plane_rods
from lamella_ui.analyses.result_page import result_html
from support.toolkit import diamond, model_of

CARBON = 6.646
"""The scattering length in fm."""


def section(analysis, **phase):
    document = diamond(0.7, **phase)
    document["patterns"]["lab"]["instrument"]["radiation"] = "neutron"
    return lamella.run(model_of({**document, "analysis": {"kind": "section", **analysis}}))


def table(result, name):
    return np.loadtxt(io.BytesIO(result.extras[name]), delimiter=",", skiprows=1).T


def direct_sum(sequence, h, k, l_values):
    origin = np.zeros(3)
    amplitude = 0
    for below, layer in zip([None, *sequence], sequence, strict=False):
        sign = 1 if layer == "A" else -1
        if below:
            origin = origin + np.array([sign * 2 / 3, sign / 3, 0]) * (below == layer) + [0, 0, 1]
        for side in (1, -1):
            x, y, z = origin + side * np.array([sign / 3, sign / 6, 0.125])
            amplitude = amplitude + CARBON * np.exp(2j * np.pi * (h * x + k * y + l_values * z))
    d_star_squared = 4 / 3 * (h * h + h * k + k * k) / 2.52**2 + (l_values / 2.06) ** 2
    return abs(amplitude) ** 2 * np.exp(-d_star_squared / 2) / len(sequence)


def assert_same(found, expected):
    assert found / found.max() == pytest.approx(expected / expected.max(), abs=5e-4)


def test_a_section_is_the_mean_direct_sum_over_every_possible_stack():
    result = section({"plane": "h0l", "reach": 1, "points": 1501}, thickness=5)
    l_values, *found = table(result, "section.csv")
    expected = 0
    for sequence in itertools.product("AB", repeat=5):
        chance = np.prod([0.7 if a == b else 0.3 for a, b in itertools.pairwise(sequence)]) / 2
        expected = expected + chance * np.array([direct_sum(sequence, h, 0, l_values) for h in (-1, 0, 1)])
    assert_same(np.array(found), expected)
    assert "The h0l section" in result_html(result)


def test_the_rods_of_an_explicit_sequence_are_its_direct_sum():
    result = section({"rods": [[1, 0], [-2, 1]], "reach": 1, "points": 2001}, sequence=list("AAABA"))
    l_values, *found = table(result, "rods.csv")
    assert_same(np.array(found), np.array([direct_sum("AAABA", *rod, l_values) for rod in ((1, 0), (-2, 1))]))


def test_a_peak_far_narrower_than_the_step_keeps_its_area():
    l_values, found = table(section({"rods": [[0, 0]], "reach": 1, "l_range": [0.53, 1.53], "points": 11}), "rods.csv")
    thin = section({"rods": [[0, 0]], "reach": 1, "l_range": [0.48, 1.58], "points": 1101}, mean_thickness=200)
    assert found.sum() * np.diff(l_values)[0] == pytest.approx(table(thin, "rods.csv")[1].sum() * 1e-3, rel=5e-3)


@pytest.mark.parametrize(
    ("plane", "last"), [("0kl", (0, 2)), ("hhl", (2, 2)), ("h-2hl", (2, -4)), ("1kl", (1, 2)), ("(h 1 l)", (2, 1))]
)
def test_a_plane_is_named_as_crystallographers_do(plane, last):
    assert plane_rods(plane, 2)[-1] == last


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plane": "hk0"}, "no plane"),
        ({"phase": "x"}, "needs a stack"),
        ({"l_range": [1, 1]}, "lower to a higher"),
        ({"l_range": [0, 1e6]}, "too large"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(lamella.InputError, match=message):
        section(keys)
