"""Kβ and tungsten lines, and surface roughness, against patterns that are put together without them."""

import csv

import numpy as np
import pytest

import lamella
from support.toolkit import counts, derivative_errors, fit, free, model_of

SCAN = (20, 140, 0.02)
PROFILE = {"w": 0.01, "y": 0.03}


def silicon(b=0.5, **instrument):
    atoms = {"Si": {"type": "Si", "x": 0.125, "y": 0.125, "z": 0.125, "b": b}}
    phase = {"kind": "crystal", "space_group": "F d -3 m :2", "cell": {"a": 5.4311}, "atoms": atoms}
    keys = {"wavelength": "CuKa1", "profile": PROFILE, "dispersion": False, **instrument}
    return {"patterns": {"lab": {"instrument": keys}}, "phases": {"si": phase}}


def simulated(document, scan=SCAN):
    return lamella.simulate(model_of(document), scan)


@pytest.mark.parametrize(
    ("first", "key", "lines"),
    [
        ("CuKa1", "k_beta", {1.3922: 1}),
        (1.7902, "k_beta", {1.6208: 1}),
        ("CuKa1", "tungsten_alpha", {1.47635: 1, 1.48751: 0.1116}),
        ("CuKa1", "tungsten_beta", {1.28189: 1}),
    ],
)
def test_a_stray_line_adds_the_pattern_of_its_wavelength(first, key, lines):
    stray = sum(share * simulated(silicon(wavelength=wavelength)).y for wavelength, share in lines.items())
    expected = (simulated(silicon(wavelength=first)).y + 0.1 * stray) / (1 + 0.1 * sum(lines.values()))
    calculated = simulated(silicon(wavelength=first, **{key: 0.1})).y
    assert calculated == pytest.approx(expected, abs=1e-3 * expected.max())


@pytest.mark.parametrize("truth", [0.02, 0.0])
def test_a_fit_finds_k_beta_where_it_is_and_none_where_it_is_not(truth):
    data = counts(simulated(silicon(k_beta=truth)), peak=100_000)
    result = fit(silicon(k_beta={"refine": True}), data)
    estimate = result.summary["parameters"]["lab.k_beta"]
    assert estimate["value"] == pytest.approx(truth, abs=3 * estimate["esd"])
    assert estimate["esd"] < 0.001
    assert result.summary["patterns"]["lab"]["unexplained"] == []
    assert b"k_beta" in result.extras["lab-instrument.yaml"]


def test_the_table_of_reflections_has_only_the_places_of_the_first_wavelength():
    document = silicon(k_beta=0.02)
    result = fit(document, counts(simulated(document, (20, 160, 0.02))))
    rows = list(csv.DictReader(result.extras["lab-reflections.csv"].decode().splitlines()))
    spacings = [1.5405929 / 2 / np.sin(np.radians(float(row["position"]) / 2)) for row in rows]
    assert len(rows) > 10
    assert spacings == pytest.approx([float(row["d"]) for row in rows], rel=1e-3)


def test_roughness_scales_each_peak_by_suorttis_factor():
    smooth = simulated(silicon())
    rough = simulated(silicon(roughness_a=0.4, roughness_b=0.25))
    for two_theta in (28.44, 56.12, 114.09):
        top = np.argmin(np.abs(smooth.x - two_theta))
        factor = (0.4 + 0.6 * np.exp(-0.25 / np.sin(np.radians(two_theta / 2)))) / (0.4 + 0.6 * np.exp(-0.25))
        assert rough.y[top] / smooth.y[top] == pytest.approx(factor, rel=1e-3)


def test_roughness_that_is_left_out_lowers_b_and_a_fit_with_it_does_not():
    data = counts(simulated(silicon(roughness_a=0.4, roughness_b=0.25)), peak=200_000)
    without = fit(silicon(b=free(0.5)), data).summary["parameters"]["si.Si.b"]
    result = fit(silicon(b=free(0.5), roughness_a={"refine": True}, roughness_b={"refine": True}), data)
    b = result.summary["parameters"]["si.Si.b"]
    assert without["value"] < 0.2
    assert b["value"] == pytest.approx(0.5, abs=3 * b["esd"])
    assert b"roughness" not in result.extras["lab-instrument.yaml"]


def test_the_derivatives_are_those_of_finite_differences():
    starts = {"k_beta": 0.02, "tungsten_alpha": 0.01, "tungsten_beta": 0.01, "roughness_a": 0.4, "roughness_b": 0.25}
    document = silicon(**{key: free(value) for key, value in starts.items()})
    document["phases"]["si"]["cell"]["a"] = free(5.4311)
    errors = derivative_errors(model_of(document), (20, 100, 0.02))
    assert len(errors) == 6
    assert max(errors.values()) < 1e-3


@pytest.mark.parametrize(
    ("instrument", "cause"),
    [
        ({"wavelength": 0.4139, "k_beta": 0.01}, "needs the Kα wavelength of an X-ray tube"),
        ({"wavelength": 1.5406, "radiation": "neutron", "tungsten_alpha": 0.01}, "an X-ray tube"),
        ({"k_beta": -0.1}, "must be at least 0"),
        ({"roughness_a": 0.5}, "needs both"),
        ({"roughness_a": 0.5, "roughness_b": 0.2, "geometry": "debye-scherrer"}, "belongs to the geometry"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(instrument, cause):
    with pytest.raises(lamella.InputError, match=cause):
        simulated(silicon(**instrument))


def test_a_search_refuses_a_line_that_it_would_drop():
    document = {"patterns": silicon(k_beta=0.01)["patterns"], "analysis": {"kind": "identify"}}
    with pytest.raises(lamella.InputError, match="a search cannot use `k_beta`"):
        fit(document, counts(simulated(silicon())))
