"""Extinction against Sabine's series, written out here with a structure factor that is worked by hand."""

import numpy as np
import pytest

import lamella
from lamella.model.simulation import prepare
from support.toolkit import counts, derivative_errors, fit, free, model_of

A = 3.524
NICKEL_FM = 10.3
SCAN = {"radiation": "neutron", "wavelength": 1.5, "dispersion": False, "profile": {"w": 0.05}}
BANK = {"difc": 9000, "two_theta": 150, "dispersion": False, "profile": {"sigma1": 100}}
TUBE = {"wavelength": "CuKa1", "profile": {"w": 0.02}}
DETECTOR = {"two_theta": 12, "profile": {"w": 0.05}}


def nickel(instrument, extinction=None, b=0, **pattern):
    atoms = {"Ni": {"type": "Ni", "x": 0, "y": 0, "z": 0, "b": b}}
    phase = {"kind": "crystal", "space_group": "F m -3 m", "cell": {"a": A}, "atoms": atoms, "extinction": extinction}
    return {"patterns": {"p": {"instrument": instrument, **pattern}}, "phases": {"ni": phase}}


def lines(document, span):
    setup = prepare(model_of(document), span)
    return setup.experiments[0].lines(setup.registry.start(), setup.components[0])


def sabine(x, sine):
    small = 1 - x / 2 + x**2 / 4 - 5 * x**3 / 48 + 7 * x**4 / 192 - 7 * x**5 / 640
    large = np.sqrt(2 / (np.pi * x)) * (1 - 1 / (8 * x) - 3 / (128 * x**2) - 15 / (1024 * x**3))
    return sine**2 / np.sqrt(1 + x) + (1 - sine**2) * np.where(x <= 1, small, large)


@pytest.mark.parametrize("microns", [3, 40])
@pytest.mark.parametrize(("instrument", "span"), [(SCAN, (20, 150, 0.05)), (BANK, (5000, 20000, 5))])
def test_neutron_intensities_fall_as_in_sabines_series(instrument, span, microns):
    kinematic = lines(nickel(instrument), span)
    d = 1 / kinematic.d_star.value
    sine = 1.5 / (2 * d) if instrument is SCAN else np.sin(np.radians(75))
    x = (microns * 1e4 * 2 * d * sine * 4 * NICKEL_FM * 1e-5 / A**3) ** 2
    ratio = lines(nickel(instrument, microns), span).weight.value / kinematic.weight.value
    assert ratio == pytest.approx(sabine(x, sine), rel=3e-3)
    assert ratio.min() < 0.95


@pytest.mark.parametrize(
    ("instrument", "span", "pattern"), [(TUBE, (30, 150, 0.05), {}), (DETECTOR, (20, 80, 0.05), {"axis": "energy"})]
)
def test_x_ray_intensities_fall_by_the_thomson_length_and_the_polarisation(instrument, span, pattern):
    kinematic = lines(nickel(instrument, **pattern), span)
    d = 1 / kinematic.d_star.value[0]
    sine = 1.5405929 / (2 * d) if instrument is TUBE else np.sin(np.radians(6))
    squared_density = kinematic.weight.value[0] / 8  # of 111, whose multiplicity that is
    x = (0.5e4 * 2 * d * sine * 2.81794e-5) ** 2 * squared_density * (1 + np.cos(2 * np.arcsin(sine)) ** 2) / 2
    ratio = lines(nickel(instrument, 0.5, **pattern), span).weight.value[0] / kinematic.weight.value[0]
    assert 1 - ratio == pytest.approx(1 - sabine(x, sine), rel=1e-3)


@pytest.mark.parametrize(("instrument", "span", "microns"), [(TUBE, (30, 120, 0.02), 2), (BANK, (5000, 20000, 5), 8)])
def test_the_derivatives_are_those_of_finite_differences(instrument, span, microns):
    def errors(extinction):
        document = nickel(instrument, extinction, free(0.4))
        document["phases"]["ni"]["cell"]["a"] = free(A)
        return derivative_errors(model_of(document), span)

    extinguished = errors(free(microns))
    assert extinguished["ni.extinction"] < 1e-4
    assert extinguished["ni.Ni.b"] < 1e-4
    # A bank's derivative by the cell is approximate even without extinction, which must add nothing to its error.
    assert extinguished["ni.cell.a"] < errors(None)["ni.cell.a"] + 1e-4


def fitted_bank(truth):
    data = counts(lamella.simulate(model_of(nickel(BANK, truth, 0.4)), (5000, 20000, 5)))
    return fit(nickel(BANK, {"refine": True}, free(0.1)), data).summary["parameters"]


def test_a_fit_recovers_the_block_size_and_b():
    parameters = fitted_bank(5)
    for name, truth in {"ni.extinction": 5, "ni.Ni.b": 0.4}.items():
        assert parameters[name]["value"] == pytest.approx(truth, abs=3 * parameters[name]["esd"])


def test_a_fit_finds_next_to_none_where_there_is_none():
    assert fitted_bank(None)["ni.extinction"]["value"] < 1


@pytest.mark.parametrize(
    ("instrument", "pattern", "span", "cause"),
    [
        ({"difc": 9000}, {}, (5000, 20000, 5), "needs the angle of the bank"),
        ({"radiation": "electron", "voltage": 200}, {}, (0.5, 3, 0.01), "not for electrons"),
        ({}, {"function": "G(r)"}, (1, 10, 0.05), "has no scattering angle"),
    ],
)
def test_a_pattern_that_cannot_show_it_is_refused(instrument, pattern, span, cause):
    with pytest.raises(lamella.InputError, match=cause):
        lamella.simulate(model_of(nickel(instrument, 2, **pattern)), span)


def test_a_search_refuses_it():
    data = counts(lamella.simulate(model_of(nickel(SCAN)), (20, 150, 0.05)))
    document = {**nickel(SCAN, 2), "analysis": {"kind": "magnetic-search", "atoms": ["Ni"]}}
    with pytest.raises(lamella.InputError, match="a search cannot use `extinction`"):
        fit(document, data)
