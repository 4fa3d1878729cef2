import numpy as np
import pytest
from scipy.signal import fftconvolve

import lamella
from lamella.instrument.absorption import cylinder_by_angle, cylinder_by_strength
from lamella.instrument.back_to_back import back_to_back_peaks
from lamella.instrument.spectrum import electron_wavelength
from lamella.numerics.dual import Dual
from support.toolkit import counts, derivative_errors, diamond, fit, free, model_of, r_factor, sum_peaks


def of_one_peak(*values):
    return [Dual([value]) for value in values]


@pytest.mark.parametrize(("eta", "rise", "decay"), [(0, 2, 9), (0.6, 0.3, 25), (1, 6, 3)])
def test_a_flight_time_peak_equals_the_direct_convolution(eta, rise, decay):
    x = np.arange(-3000, 3000.001, 0.01)
    pulse = np.exp(np.where(x < 0, x / rise, -x / decay)) / (rise + decay)
    compared = slice(270_000, 340_000, 70)
    direct = fftconvolve(sum_peaks(x, *of_one_peak(0, 1, 8, eta)).value, pulse, "same")[compared] * 0.01
    peaks = back_to_back_peaks(np.arange(1), *of_one_peak(1, 0, 8, eta, rise, decay))
    drawn = peaks.draw(x[compared], Dual([1.0])).value
    assert np.abs(drawn - direct).max() < 2e-3 * direct.max()


@pytest.mark.parametrize("two_theta", [8, 30, 150])
def test_axial_asymmetry_equals_a_sum_over_rays(two_theta):
    heights = (np.arange(300) + 0.5) / 300 * 0.04 - 0.02
    slopes = (heights[:, None] - heights).ravel()
    apparent = np.degrees(np.arccos(np.cos(np.radians(two_theta)) * np.sqrt(1 + slopes**2)))
    x = two_theta + np.arange(-1, 1, 0.005)
    extent = np.degrees(0.04**2 / 2 / np.tan(np.radians(two_theta)))
    bins, edges = np.histogram(apparent, 2000)
    rays = sum_peaks(
        x, Dual((edges[1:] + edges[:-1]) / 2), Dual(bins / bins.sum()), Dual(0.06 + 0 * bins), Dual(0.3 + 0 * bins)
    ).value
    assert r_factor(rays, sum_peaks(x, *of_one_peak(two_theta - extent / 6, 1, 0.06, 0.3, extent)).value) < 0.5


@pytest.mark.parametrize(("mu_r", "theta"), [(1, 0), (1, 45), (1, 90), (2.5, 10), (6, 70)])
def test_cylinder_absorption_matches_a_direct_sum_over_the_section(mu_r, theta):
    x, y = np.mgrid[-1:1:1500j, -1:1:1500j]
    inside = x * x + y * y < 1
    x = x[inside]
    y = y[inside]
    angle = np.radians(2 * theta)
    along = x * np.cos(angle) + y * np.sin(angle)
    across = y * np.cos(angle) - x * np.sin(angle)
    direct = np.exp(-mu_r * (x + np.sqrt(1 - y * y) + np.sqrt(1 - across**2) - along)).mean()
    assert float(cylinder_by_angle(Dual(mu_r), Dual([angle / 2]))[0]) == pytest.approx(direct, rel=3e-3)
    assert float(cylinder_by_strength(Dual([mu_r]), angle / 2)[0]) == pytest.approx(direct, rel=3e-3)


def test_the_electron_wavelength_is_relativistic():
    assert electron_wavelength(200) == pytest.approx(0.025079, abs=1e-6)


def diamond_on(instrument, pa=0.7, **pattern):
    document = diamond(pa)
    document["patterns"]["lab"] = {"instrument": instrument, **pattern}
    return document


FLIGHT = {"alpha0": 0.02, "alpha1": 0.2, "beta0": 0.04, "beta1": 0.01, "sigma0": 5, "sigma1": 90, "gamma1": 4}
INSTRUMENTS = {
    "flight time": ({"difc": 8000, "two_theta": 90}, {"profile": FLIGHT}, {}, (5000, 19000, 5)),
    "electrons on Q": (
        {"radiation": "electron", "voltage": 200},
        {"profile": {"w": 3e-5}},
        {"axis": "q"},
        (2, 10, 0.003),
    ),
    "energy": (
        {"two_theta": 10},
        {"profile": {"w": 0.03}, "spectrum": [-0.5, -0.3]},
        {"axis": "energy"},
        (25, 100, 0.03),
    ),
    "synchrotron on d": (
        {"wavelength": 0.5, "polarization": 0.99},
        {"profile": {"w": 1e-3}},
        {"axis": "d"},
        (0.7, 2.6, 0.0004),
    ),
}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_stack_is_refined_on_every_instrument_from_an_unknown_peak_shape(name):
    known, unknown, pattern, span = INSTRUMENTS[name]
    truth = lamella.simulate(model_of(diamond_on(known | unknown, **pattern)), span)
    basal = {
        "flight time": 8000 * 2.06,
        "electrons on Q": 2 * np.pi / 2.06,
        "energy": 6.1992 / 2.06 / np.sin(np.radians(5)),
    }
    near = np.abs(truth.x / basal.get(name, 2.06) - 1) < 0.03
    assert truth.x[near][truth.y[near].argmax()] == pytest.approx(basal.get(name, 2.06), rel=1.5e-3)
    result = fit(diamond_on(known, 0.5, **pattern), counts(truth))
    assert result.summary["parameters"]["pa"]["value"] == pytest.approx(0.7, abs=0.004)
    assert result.summary["gof"] < 1.15
    again = model_of(result.model_text, dict(result.inputs)).edited({("analysis", "iterations"): 0})
    assert lamella.run(again).summary["rwp"] == pytest.approx(result.summary["rwp"], rel=1e-4)
    calibrated = fit(diamond_on({"file": "lab-instrument.yaml"}, 0.6, **pattern), counts(truth), dict(result.extras))
    assert calibrated.summary["rwp"] == pytest.approx(result.summary["rwp"], rel=0.01)


def freed(numbers):
    return {key: free(value) for key, value in numbers.items()}


SCAN = (20, 120, 0.03)
STORED = {
    "betaq": 0.01,
    "sigma2": 3,
    "sigmaq": 4,
    "gamma0": 1,
    "gamma2": 1,
    "storage": 0.6,
    "storage_time": 20,
    "storage_onset": 1.5,
}


@pytest.mark.parametrize(
    ("fixed", "refined", "span"),
    [
        ({"wavelength": "CuKa"}, freed({"asymmetry": 0.06, "transparency": 0.1, "absorption": 0.4}), SCAN),
        (
            {"wavelength": 1.5, "geometry": "debye-scherrer"},
            freed({"absorption": 1.2, "displacement": 0.2, "displacement_across": 0.1}),
            SCAN,
        ),
        ({"wavelength": 1.5, "geometry": "transmission"}, freed({"absorption": 0.5, "displacement": 0.2}), SCAN),
        (
            {"wavelength": 1.5, "geometry": "fixed-incidence", "incidence": 5},
            freed({"absorption": 0.1, "displacement": 0.02, "transparency": 0.02}),
            SCAN,
        ),
        (
            {"two_theta": 90},
            freed({"difc": 8000, "difa": 2, "difb": 1, "zero": 3, "absorption": 0.2})
            | {"profile": freed(FLIGHT | STORED), "spectrum": [free(0.2)]},
            (5000, 19000, 5),
        ),
    ],
)
def test_derivatives_of_every_correction_match_finite_differences(fixed, refined, span):
    document = diamond_on(
        fixed | refined, background={"humps": [freed({"position": span[1] / 2, "width": span[1] / 9, "height": 0.1})]}
    )
    document["phases"]["diamond"]["cell"]["a"] = free(2.52)
    errors = derivative_errors(model_of(document), span)
    assert len(errors) >= len(refined) + 5
    assert max(errors.values()) < 5e-3, max(errors, key=errors.get)


def test_flat_plate_intensities_follow_their_formulas():
    def pattern(**keys):
        return lamella.simulate(
            model_of(diamond_on({"wavelength": 1.5, "profile": {"w": 0.002}, **keys})), (30, 120, 0.02)
        )

    plain = pattern()
    theta = np.radians(plain.x) / 2
    omega = np.radians(7)
    for keys, factor in (
        ({"slit": "variable"}, np.sin(theta)),
        ({"absorption": 0.3}, 1 - np.exp(-0.6 / np.sin(theta))),
        ({"geometry": "transmission", "absorption": 0.3}, np.exp(-0.3 / np.cos(theta)) / np.cos(theta)),
        ({"geometry": "fixed-incidence", "incidence": 7}, 2 / (1 + np.sin(omega) / np.sin(2 * theta - omega))),
    ):
        assert pattern(**keys).y / plain.y == pytest.approx(factor, rel=2e-3)


def test_transparency_moves_the_centroid_by_its_formula():
    def centroid(**keys):
        document = diamond_on({"wavelength": 1.5418, "profile": {"w": 0.004}, "radius": 200, **keys}, pa=1.0)
        document["phases"]["diamond"].update(rods="00l", mean_thickness=1e6)
        pattern = lamella.simulate(model_of(document), (42, 46, 0.002))
        return pattern.x @ pattern.y / pattern.y.sum()

    assert centroid() - centroid(transparency=0.3) == pytest.approx(
        np.degrees(0.3 * np.sin(np.radians(43.95)) / 400), rel=0.01
    )


def test_a_spline_and_a_hump_recover_a_curved_background():
    truth = lamella.simulate(model_of(diamond(0.7)), SCAN)
    background = 300 + 100 * np.sin(truth.x / 25) + 400 * np.exp(-(((truth.x - 30) / 3) ** 2))
    document = diamond()
    document["patterns"]["lab"]["background"] = {"spline": 7, "humps": [{"position": 31}]}
    result = fit(document, counts(truth, background=background))
    assert result.curves["lab"].background == pytest.approx(background, abs=8)
    again = model_of(result.model_text, dict(result.inputs)).edited({("analysis", "iterations"): 0})
    assert lamella.run(again).summary["rwp"] == pytest.approx(result.summary["rwp"], rel=1e-5)


@pytest.mark.parametrize(
    ("instrument", "cause"),
    [
        ({"difc": 5000, "wavelength": 1.5}, "`wavelength` does not apply"),
        ({"wavelength": 1.5, "profile": {"sigma1": 3}}, "back-to-back"),
        ({"geometry": "fixed-incidence"}, "needs `incidence`"),
        ({"geometry": "debye-scherrer", "transparency": 0.1}, "belongs to the geometry"),
        ({"radiation": "electron"}, "or a voltage"),
    ],
)
def test_a_key_that_does_not_fit_the_instrument_is_refused(instrument, cause):
    with pytest.raises(lamella.InputError, match=cause):
        lamella.simulate(model_of(diamond_on(instrument)), SCAN)


@pytest.mark.parametrize("depth", [0.1, 0.3, 1, 2])
def test_a_transparent_sample_gives_one_smooth_tail(depth):
    cell = {"kind": "crystal", "space_group": "P m -3 m", "cell": {"a": 2}}
    instrument = {"wavelength": 1.5, "profile": {"w": 0.0025}, "transparency": depth}
    phases = {"x": cell | {"atoms": {"C": {"type": "C", "x": 0, "y": 0, "z": 0}}}}
    y = lamella.simulate(model_of({"patterns": {"p": {"instrument": instrument}}, "phases": phases}), (42, 45, 0.002)).y
    rising = y[np.argmax(y > 0.01 * y.max()) : y.argmax()]
    assert (np.diff(rising) > 0).all()
