import numpy as np
import pytest

import lamella
from lamella_ui.analyses.result_page import result_html
from support.search_cases import search_model, starter_mixture
from support.toolkit import columns, counts, model_of

INSTRUMENTS = {  # what the search is told, what it is not, and the range
    "reactor": ({"radiation": "neutron", "wavelength": 1.9}, {"u": 0.2, "v": -0.3, "w": 0.2}, (15, 140, 0.05)),
    "flight time": ({"difc": 6000, "two_theta": 90}, {"alpha1": 0.4, "beta0": 0.06, "sigma1": 80}, (5500, 24_000, 6)),
    "electrons": ({"radiation": "electron", "voltage": 200}, {"w": 6e-5}, (0.3, 1.5, 0.001)),
    "synchrotron": ({"wavelength": 0.5, "polarization": 0.95}, {"w": 5e-5}, (4, 30, 0.002)),
}


def weights_of(summary):
    return {phase["name"].lower(): phase["weight_percent"] for phase in summary["phases"]}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_mixture_is_named_and_weighed_on_every_instrument(name):
    instrument, profile, span = INSTRUMENTS[name]
    truth = {"corundum": 65, "zincite": 35}
    data = counts(starter_mixture(truth, instrument, profile, span))
    summary = lamella.run(search_model(data, instrument)).summary
    assert weights_of(summary) == pytest.approx(truth, abs=1.5)


def test_derivative_differences_find_phases_on_a_wavy_background():
    pattern = starter_mixture({"fluorite": 90, "anatase": 10})
    y = pattern.y / pattern.y.max() * 20_000 + 900 + 250 * np.sin(pattern.x * 1.5)
    data = columns(pattern.x, np.random.default_rng(1).poisson(y))
    assert weights_of(lamella.run(search_model(data, ddm=[5, 5])).summary).keys() == {"fluorite", "anatase"}


def test_the_size_of_a_nanocrystalline_phase_is_found():
    data = counts(starter_mixture({"anatase": 1}, broadening={"size": 40}))
    [match] = lamella.run(search_model(data, crystallinity="nano")).summary["identify"]["matches"]
    assert match["name"] == "Anatase"
    assert match["size"] == pytest.approx(40, rel=0.15)


def test_two_phases_with_broad_peaks_do_not_hide_each_other():
    pattern = starter_mixture({"anatase": 70, "zincite": 30}, span=(20, 80, 0.02), broadening={"size": 80})
    data = columns(pattern.x, np.random.default_rng(1).poisson(pattern.y / pattern.y.max() * 20_000 + 200))
    assert weights_of(lamella.run(search_model(data)).summary) == pytest.approx({"anatase": 70, "zincite": 30}, abs=2)


def test_a_phase_that_the_filters_leave_out_stays_as_unexplained_peaks():
    data = counts(starter_mixture({"corundum": 70, "zincite": 30}))
    for keys in ({"elements": ["Al", "O", "Ti", "Ca", "C", "Fe", "S"]}, {"density": [2, 5]}):
        summary = lamella.run(search_model(data, **keys)).summary
        assert summary["best"]["phases"] == ["Corundum"]
        assert min(abs(peak["d"] - 2.476) for peak in summary["patterns"]["x"]["unexplained"]) < 0.005


def test_noise_gives_no_phase_and_a_page_that_says_so(tmp_path):
    x = np.arange(10, 80, 0.02)
    result = lamella.run(search_model(columns(x, np.random.default_rng(1).poisson(300 + 0 * x))))
    result.write(tmp_path)
    assert result.summary["best"] == {"phases": [], "amorphous": False, "unexplained_peaks": 0}
    assert "No phase was found" in result_html(lamella.Result.read(tmp_path))


def test_the_answer_is_a_model_that_refines_again():
    result = lamella.run(search_model(counts(starter_mixture({"corundum": 70, "zincite": 30}))))
    again = lamella.run(model_of(result.model_text, dict(result.inputs))).summary
    assert again["analysis"] == "refine"
    assert weights_of(again) == pytest.approx(weights_of(result.summary), abs=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"elements": ["Xx"]}, "not an element"),
        ({"classes": ["organic"]}, "passes the filters"),
        ({"library": "z"}, "starter"),
    ],
)
def test_a_mistake_in_the_options_is_named(keys, message):
    with pytest.raises(lamella.InputError, match=message):
        lamella.run(search_model(counts(starter_mixture({"gold": 1})), **keys))
