import numpy as np
import pytest
from scipy.special import voigt_profile

import lamella
from lamella.instrument.pseudo_voigt import from_voigt
from lamella.numerics.dual import Dual
from support.toolkit import derivative_errors, diamond, free, model_of, r_factor, sum_peaks


def direct_sum(x, position, area, fwhm, eta):
    t = (x[:, None] - position) / fwhm
    gauss = np.sqrt(4 * np.log(2) / np.pi) * np.exp(-4 * np.log(2) * t**2)
    return ((1 - eta) * gauss + eta * 2 / np.pi / (1 + 4 * t**2)) @ (area / fwhm)


@pytest.mark.parametrize("widest", [0.05, 1.0, 60.0])
def test_summed_peaks_equal_the_direct_sum_with_whole_tails(widest):
    random = np.random.default_rng(2)
    x = np.sort(random.uniform(10, 90, 4000))
    position = random.uniform(5, 95, 60)
    area = random.uniform(1, 9, 60)
    fwhm = random.uniform(0.02, widest, 60)
    eta = random.random(60)
    peaks = (position, area, fwhm, eta)
    assert sum_peaks(x, *map(Dual, peaks)).value == pytest.approx(direct_sum(x, *peaks), rel=0.02)
    assert r_factor(direct_sum(x, *peaks), sum_peaks(x, *map(Dual, peaks)).value) < 0.03


@pytest.mark.parametrize("lorentz", [0.0, 0.03, 0.1, 0.5])
def test_the_tch_pseudo_voigt_is_close_to_the_voigt(lorentz):
    x = np.linspace(-5, 5, 4001)
    fwhm, eta = from_voigt(Dual([0.1]), Dual([lorentz]))
    voigt = voigt_profile(x, 0.1 / np.sqrt(8 * np.log(2)), lorentz / 2)
    assert np.abs(sum_peaks(x, Dual([0.0]), Dual([1.0]), fwhm, eta).value - voigt).max() < 0.015 * voigt.max()


def peak_position(**instrument):
    document = diamond(1.0, rods="00l")
    document["patterns"]["lab"]["instrument"] = {"wavelength": 1.5418, **instrument}
    pattern = lamella.simulate(model_of(document), (42, 46, 0.0005))
    return pattern.x[pattern.y.argmax()]


def test_peak_shifts_follow_their_formulas():
    theta = np.arcsin(1.5418 / (2 * 2.06))
    bragg = 2 * np.degrees(theta)
    assert peak_position() == pytest.approx(bragg, abs=1e-3)
    assert peak_position(zero=0.1) == pytest.approx(bragg + 0.1, abs=1e-3)
    assert peak_position(displacement=0.3, radius=200) == pytest.approx(
        bragg - np.degrees(0.003 * np.cos(theta)), abs=1e-3
    )
    assert peak_position(shift_sin=0.2) == pytest.approx(bragg + 0.2 * np.sin(2 * theta), abs=1e-3)


def simulated(**instrument):
    document = diamond(0.8)
    document["patterns"]["lab"]["instrument"] = {"dispersion": False, "profile": {"w": 0.006, "y": 0.03}, **instrument}
    return lamella.simulate(model_of(document), (20, 140, 0.02))


def test_a_doublet_is_the_weighted_mean_of_its_lines():
    expected = (2 * simulated(wavelength=1.5405929).y + simulated(wavelength=1.5444274).y) / 3
    assert np.abs(simulated(wavelength="CuKa").y - expected).max() < 5e-4 * expected.max()


def test_polarization_scales_the_pattern_by_its_factor():
    sharp = {"wavelength": 1.54, "profile": {"w": 0.002}}
    tube = simulated(**sharp)
    synchrotron = simulated(**sharp, polarization=1)
    assert tube.y / synchrotron.y == pytest.approx((1 + np.cos(np.radians(tube.x)) ** 2) / 2, rel=2e-3)


@pytest.mark.parametrize(
    "profile",
    [
        {"u": free(0.02), "v": free(-0.01), "w": free(0.01), "z": free(0.002), "x": free(0.02), "y": free(0.03)},
        {"kind": "pseudo-voigt", "u": free(0.02), "v": free(-0.01), "w": free(0.01), "eta": free(0.4)},
    ],
)
def test_instrument_and_broadening_derivatives_match_finite_differences(profile):
    sample = {"size": free(900), "size_gauss": free(700), "strain": free(1e-3), "strain_gauss": free(2e-3)}
    document = diamond(0.9, broadening=sample)
    shifts = {key: free(0.02) for key in ("zero", "displacement", "shift_cos", "shift_sin")}
    lines = {"wavelength2": free(1.545), "ratio": free(0.45), "polarization": free(0.6)}
    document["patterns"]["lab"] = {
        "instrument": {"wavelength": free(1.54), "dispersion": False, "profile": profile, **shifts, **lines},
        "background": {"chebyshev": [free(1), free(2)], "points": [[30, free(1)], [90, 2]]},
        "scales": {"diamond": free(2)},
    }
    errors = derivative_errors(model_of(document), (20, 140, 0.03))
    assert len(errors) >= 21
    assert max(errors.values()) < 5e-3, errors


def test_a_wildly_wide_peak_leaves_a_narrow_one_as_it_is():
    x = np.linspace(10, 80, 3000)
    position = Dual(np.array([30.0, 60.0]))
    area = Dual(np.ones(2))
    eta = Dual(np.ones(2))
    drawn = sum_peaks(x, position, area, Dual(np.array([0.1, 3e7])), eta).value
    assert drawn == pytest.approx(0.05 / np.pi / ((x - 30) ** 2 + 0.05**2), abs=1e-6)
