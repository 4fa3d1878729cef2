import numpy as np
import pytest

import lamella
from lamella.analyses.identify.preparation import search_for
from lamella.model.build import build
from lamella.search_match.candidate import MARCH, SHAPE, SHARED, SIZE, SIZE_GAUSS, STRAIN
from lamella.search_match.library.starter import starter_cifs
from lamella_ui.analyses.result_page import result_html
from support.toolkit import columns, counts, model_of

CIFS = starter_cifs()
DENSITY = {"corundum": 3.985, "fluorite": 3.181, "zincite": 5.68, "anatase": 3.893, "gold": 19.29}
LAB = {"wavelength": "CuKa"}
INSTRUMENTS = {  # what the search is told, what it is not, and the range
    "reactor": ({"radiation": "neutron", "wavelength": 1.9}, {"u": 0.2, "v": -0.3, "w": 0.2}, (15, 140, 0.05)),
    "flight time": ({"difc": 6000, "two_theta": 90}, {"alpha1": 0.4, "beta0": 0.06, "sigma1": 80}, (5500, 24_000, 6)),
    "electrons": ({"radiation": "electron", "voltage": 200}, {"w": 6e-5}, (0.3, 1.5, 0.001)),
    "synchrotron": ({"wavelength": 0.5, "polarization": 0.95}, {"w": 5e-5}, (4, 30, 0.002)),
}


def mixture(weights, instrument=LAB, profile=None, span=(10, 90, 0.02), **keys):
    phases = {name: {"kind": "crystal", "file": f"{name}.cif", **keys} for name in weights}
    scales = {name: weight / DENSITY[name] for name, weight in weights.items()}
    pattern = {"instrument": instrument | {"profile": profile or {"w": 0.006, "y": 0.04}}, "scales": scales}
    return lamella.simulate(model_of({"patterns": {"x": pattern}, "phases": phases}, CIFS), span)


def search_model(data, instrument=LAB, **keys):
    document = {"patterns": {"x": {"file": "x.xy", "instrument": instrument}}, "analysis": {"kind": "identify", **keys}}
    return model_of(document, {"x.xy": data})


def weights_of(summary):
    return {one["name"].lower(): one["weight_percent"] for one in summary["phases"]}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_mixture_is_named_and_weighed_on_every_instrument(name):
    (instrument, profile, span), truth = INSTRUMENTS[name], {"corundum": 65, "zincite": 35}
    summary = lamella.run(search_model(counts(mixture(truth, instrument, profile, span)), instrument)).summary
    assert weights_of(summary) == pytest.approx(truth, abs=1.5)


def test_derivative_differences_find_phases_on_a_wavy_background():
    pattern = mixture({"fluorite": 90, "anatase": 10})
    y = pattern.y / pattern.y.max() * 20_000 + 900 + 250 * np.sin(pattern.x * 1.5)
    data = columns(pattern.x, np.random.default_rng(1).poisson(y))
    assert weights_of(lamella.run(search_model(data, ddm=[5, 5])).summary).keys() == {"fluorite", "anatase"}


def test_the_size_of_a_nanocrystalline_phase_is_found():
    data = counts(mixture({"anatase": 1}, broadening={"size": 40}))
    [match] = lamella.run(search_model(data, crystallinity="nano")).summary["identify"]["matches"]
    assert (match["name"], match["size"]) == ("Anatase", pytest.approx(40, rel=0.15))


def test_two_phases_with_broad_peaks_do_not_hide_each_other():
    pattern = mixture({"anatase": 70, "zincite": 30}, span=(20, 80, 0.02), broadening={"size": 80})
    data = columns(pattern.x, np.random.default_rng(1).poisson(pattern.y / pattern.y.max() * 20_000 + 200))
    assert weights_of(lamella.run(search_model(data)).summary) == pytest.approx({"anatase": 70, "zincite": 30}, abs=2)


def test_a_phase_that_the_filters_leave_out_stays_as_unexplained_peaks():
    data = counts(mixture({"corundum": 70, "zincite": 30}))
    for keys in ({"elements": ["Al", "O", "Ti", "Ca", "C", "Fe", "S"]}, {"density": [2, 5]}):
        summary = lamella.run(search_model(data, **keys)).summary
        assert summary["best"]["phases"] == ["Corundum"]
        assert min(abs(one["d"] - 2.476) for one in summary["patterns"]["x"]["unexplained"]) < 0.005


def test_noise_gives_no_phase_and_a_page_that_says_so(tmp_path):
    x = np.arange(10, 80, 0.02)
    result = lamella.run(search_model(columns(x, np.random.default_rng(1).poisson(300 + 0 * x))))
    result.write(tmp_path)
    assert result.summary["best"] == {"phases": [], "amorphous": False, "unexplained_peaks": 0}
    assert "No phase was found" in result_html(lamella.Result.read(tmp_path))


def test_the_answer_is_a_model_that_refines_again():
    result = lamella.run(search_model(counts(mixture({"corundum": 70, "zincite": 30}))))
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
        lamella.run(search_model(counts(mixture({"gold": 1})), **keys))


def test_the_derivatives_of_the_quick_pattern_match_finite_differences():
    search = search_for(build(search_model(counts(mixture({"gold": 1})))), lamella.shared_library("starter"))
    entry = [one.name for one in search.shelf.cards].index("Baddeleyite")
    guess = search.start(entry, 0.002).shaped().textured((0, 0, 1))
    guess = guess.having({SIZE: 1e-3, SIZE_GAUSS: 4e-7, STRAIN: 2e-6, MARCH: 0.2, SHAPE: 1e-3})
    count, trace = len(guess.x), search.traces[0]
    x = np.append(guess.x, [1e-3, 0.3, -0.4, 0.2])

    def draw(at):
        return guess.having(dict(enumerate(at[:count]))).draw(trace, at[count:])

    assert len(x) == SHAPE + 3 + SHARED
    for index in range(1, len(x)):
        step = np.eye(len(x))[index] * (1e-11 if index in (SIZE_GAUSS, STRAIN) else 1e-8)
        numeric = (draw(x + step)[0] - draw(x - step)[0]) / (2 * step[index])
        assert np.linalg.norm(draw(x)[index] - numeric) < 1e-3 * np.linalg.norm(numeric), index
