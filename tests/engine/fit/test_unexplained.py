import numpy as np
import pytest

import lamella
from lamella.fit.unexplained import unexplained_peaks
from support.toolkit import columns, diamond, fit, model_of

X = np.arange(10, 90, 0.02)
EVERYWHERE = np.ones(len(X), dtype=bool)


def peak(position, height, fwhm=0.15, eta=0.4):
    u = ((X - position) / fwhm) ** 2
    return height * (eta / (1 + 4 * u) + (1 - eta) * np.exp(-4 * np.log(2) * u))


CALCULATED = 300 + peak(30, 50_000) + peak(55, 20_000)


def found(truth, fitted=EVERYWHERE, seed=0):
    observed = np.random.default_rng(seed).poisson(truth).astype(float)
    return [peak.position for peak in unexplained_peaks(X, observed, CALCULATED, np.sqrt(observed), fitted)]


def test_noise_alone_has_no_peaks():
    assert [found(CALCULATED, seed=seed) for seed in range(20)] == [[]] * 20


def test_weak_sharp_and_broad_peaks_are_each_found_once_with_the_clearest_first():
    truth = CALCULATED + peak(42, 150) + peak(31.5, 2000) + peak(70, 150, fwhm=0.6)
    assert found(truth) == pytest.approx([31.5, 70, 42], abs=0.06)


@pytest.mark.parametrize(
    "strong",
    [
        peak(30.05, 50_000),
        peak(30, 70_000),
        peak(30, 35_000, fwhm=0.22),
        peak(30, 70_000, fwhm=0.1),
        peak(30, 45_000, eta=0.9),
        peak(30, 50_000, eta=0),
        peak(30, 42_000) + peak(29.88, 10_000, fwhm=0.25),
        peak(30, 50_000) + peak(45, 100, fwhm=15),
    ],
    ids=["shifted", "taller", "wider", "narrower", "long tails", "no tails", "asymmetric", "background"],
)
def test_a_strong_peak_of_the_wrong_shape_is_no_new_peak(strong):
    assert found(300 + strong + peak(55, 20_000)) == []


def test_a_peak_in_an_excluded_region_is_left_alone():
    assert found(CALCULATED + peak(42, 5000), abs(X - 42) > 0.4) == []


def test_a_fit_names_the_position_and_spacing_of_an_impurity_line():
    pattern = lamella.simulate(model_of(diamond(0.7)), (20, 100, 0.04))
    clean = pattern.y / pattern.y.max() * 20_000 + 200
    impurity = 600 * np.exp(-0.5 * ((pattern.x - 26.64) / 0.08) ** 2)
    summary = fit(diamond(0.7), columns(pattern.x, np.random.default_rng(0).poisson(clean + impurity))).summary
    [line] = summary["patterns"]["lab"]["unexplained"]
    assert line["d"] == pytest.approx(1.5418 / (2 * np.sin(np.radians(13.32))), abs=0.005)
    assert any("2θ = 26.64° (d = 3.34" in warning for warning in summary["warnings"])
