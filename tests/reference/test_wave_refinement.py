"""Waves of moments through a whole refinement."""

import pytest

import lamella
from lamella.analyses.magnetic_search.stages import Trial
from lamella.analyses.magnetic_search.verdict import refined_k
from lamella.results.fitting import fit_once
from lamella_ui.analyses.result_page import result_html
from support.toolkit import counts, fit, model_of
from support.wave_cases import SPAN, oxide, spiral_along_b, two_waves, wave


def test_an_mcif_that_was_written_gives_the_same_pattern():
    truth = lamella.simulate(model_of(two_waves()), SPAN)
    result = fit(two_waves() | {"analysis": {"iterations": 0}}, counts(truth))
    document = two_waves() | {"phases": {"p": {"kind": "crystal", "file": "m.mcif"}}}
    again = lamella.simulate(model_of(document, {"m.mcif": result.outputs()["magnetic.mcif"]}), SPAN)
    assert again.y == pytest.approx(truth.y, rel=1e-4, abs=1e-5 * truth.y.max())


def test_k_and_the_moments_are_refined_and_shown():
    truth = lamella.simulate(model_of(spiral_along_b(0.237, 3.0, 0.31)), SPAN)
    result = fit(spiral_along_b(0.233, 2.5, 0.25, refine_k=True, refine=["moments"]), counts(truth))
    found = result.summary["phases"][0]["magnetic"]["waves"]["k"]
    estimates = [found["k"][1], found["moments"]["A"]["moment"], found["moments"]["B"]["terms"]["phase"]]
    for estimate, true in zip(estimates, (0.237, 3.0, 0.31), strict=True):
        assert abs(estimate["value"] - true) < 4 * estimate["esd"] < 0.05 * true
    assert "Wave k, k = (0, 0.23" in result_html(result)


def test_a_first_phase_that_has_an_opposite_is_refined():
    spiral = {"shape": "spiral", "size": 3.0, "theta": 90, "phi": 90, "phase": 0.12}
    truth = lamella.simulate(model_of(spiral_along_b(0.237, 3.0, -0.31)), SPAN)
    waves = {"k": wave([0, 0.237, 0], spiral, {"like": "A", "opposite": "A"})}
    result = fit(oxide({"waves": waves}, refine=["moments"]), counts(truth))
    found = result.summary["phases"][0]["magnetic"]["waves"]["k"]["moments"]["A"]
    assert found["terms"]["phase"]["value"] == pytest.approx(0.31 / 2, abs=0.005)


def test_the_refined_k_of_a_trial_is_found_beside_another_phase_with_a_wave():
    document = spiral_along_b(0.237, 3.0, 0.31)
    document["phases"] = {"other": spiral_along_b(0.41, 2.0, 0.1)["phases"]["p"], **document["phases"]}
    data = counts(lamella.simulate(model_of(document), SPAN))
    document["patterns"]["n"]["file"] = "d"
    outcome = fit_once(model_of(document | {"analysis": {"iterations": 0}}, {"d": data}), lambda _: None)
    assert refined_k(Trial(name="spiral", k=[0, 0.233, 0]), outcome) == pytest.approx([0, 0.237, 0])
