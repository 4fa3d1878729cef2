import json

import numpy as np
import pytest

import lamella
from support.toolkit import columns, counts, diamond, fit, free, model_of


def truth(span=(20, 130, 0.03), **instrument):
    document = diamond(0.7)
    document["patterns"]["lab"]["instrument"].update(instrument)
    return lamella.simulate(model_of(document), span)


@pytest.fixture(scope="module")
def data():
    return counts(truth())


@pytest.fixture(scope="module")
def example():
    reports = []
    return lamella.run(
        lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["diamond"].files())), reports.append
    ), reports


def assert_near(result, name, value):
    entry = result.summary["parameters"][name]
    assert abs(entry["value"] - value) < 3.5 * entry["esd"], (name, entry)


def test_the_example_finds_its_probability_with_no_warning(example):
    result, reports = example
    assert_near(result, "pa", 0.7)
    assert result.summary["warnings"] == []
    assert result.summary["phases"][0]["formula"] == "C"
    assert result.summary["phases"][0]["density"] == pytest.approx(3.52, abs=0.01)
    assert [report.fraction for report in reports] == sorted(report.fraction for report in reports)
    assert reports[-1].fraction == 1


def test_agreement_factors_follow_their_definitions(example):
    summary = example[0].summary
    curves = example[0].curves["lab"]
    y = curves.observed
    difference = curves.observed - curves.calculated
    assert summary["rwp"] == pytest.approx(100 * np.sqrt(np.sum(difference**2 / y) / y.sum()))
    assert summary["rp"] == pytest.approx(100 * np.abs(difference).sum() / y.sum())
    assert summary["rexp"] == pytest.approx(100 * np.sqrt((len(y) - len(summary["parameters"])) / y.sum()))
    assert summary["gof"] == pytest.approx(1, abs=0.03)


def test_the_written_folder_reads_back_and_runs_again_from_the_minimum(example, tmp_path):
    result = example[0]
    result.write(tmp_path)
    read = lamella.Result.read(tmp_path)
    assert read.summary == json.loads(json.dumps(result.summary))
    assert read.curves["lab"].phases["diamond"] == pytest.approx(result.curves["lab"].phases["diamond"], rel=1e-8)
    assert "# x and y are fractional" in read.model_text
    again = lamella.run(lamella.load_model(tmp_path / "model.yaml").edited({("analysis", "iterations"): 0}))
    assert again.summary["rwp"] == pytest.approx(result.summary["rwp"], rel=1e-6)


def test_writing_over_the_starting_model_keeps_it(example, tmp_path):
    (tmp_path / "model.yaml").write_text("mine")
    example[0].write(tmp_path)
    assert (tmp_path / "model.yaml~").read_text() == "mine"


def test_a_cell_that_is_two_per_cent_off_and_a_displaced_sample_are_found():
    document = diamond(cell={"a": 2.57, "b": 2.57, "gamma": 120})
    for transition in document["phases"]["diamond"]["transitions"]:
        transition["height"] = 2.03
    result = fit(document, counts(truth(displacement=0.25)))
    for name, value in (("pa", 0.7), ("diamond.cell.a", 2.52), ("diamond.height", 2.06), ("lab.displacement", 0.25)):
        assert_near(result, name, value)


def test_an_excluded_region_does_not_count():
    pattern = truth()
    y = np.random.default_rng(1).poisson(pattern.y / pattern.y.max() * 2e4 + 200 + 5e4 * (abs(pattern.x - 60) < 0.5))
    document = diamond()
    document["patterns"]["lab"]["exclude"] = [[59, 61]]
    result = fit(document, columns(pattern.x, y))
    assert result.summary["gof"] < 1.05
    assert (~result.curves["lab"].fitted).sum() == (abs(pattern.x - 60) <= 1 + 1e-9).sum()


def test_pinned_numbers_and_a_manual_plan_are_respected(data):
    document = diamond(cell={"a": {"value": 2.52, "refine": False}, "b": 2.52, "gamma": 120})
    assert not any("cell" in name for name in fit(document, data).summary["parameters"])
    document["analysis"]["automatic"] = False
    assert {name for name in fit(document, data).summary["parameters"] if "background" not in name} == {
        "pa",
        "lab.scale.diamond",
    }


def test_a_singular_fit_names_its_parameters_and_keeps_the_rest(data):
    document = diamond()
    document["parameters"].update(first=free(0.5), second=free(0.5))
    for layer in document["phases"]["diamond"]["layers"].values():
        for atom in layer["atoms"]:
            atom["b"] = "first + second"
    result = fit(document, data)
    assert any("singular: first, second" in warning for warning in result.summary["warnings"])
    assert result.summary["parameters"]["first"]["esd"] is None
    assert_near(result, "pa", 0.7)


def test_a_fit_that_is_cut_short_says_so_and_keeps_its_best_state(data):
    document = diamond(0.1)
    document["analysis"]["iterations"] = 1
    summary = fit(document, data).summary
    assert not summary["converged"]
    assert any("did not converge" in warning and "Still moving: " in warning for warning in summary["warnings"])
    assert summary["rwp"] == pytest.approx(min(stage["rwp"] for stage in summary["stages"]), rel=1e-3)


def test_a_parameter_at_its_bound_is_reported(data):
    document = diamond()
    document["parameters"]["pa"]["max"] = 0.65
    summary = fit(document, data).summary
    assert summary["parameters"]["pa"]["value"] == pytest.approx(0.65)
    assert any(warning.startswith("pa stopped at its limit") for warning in summary["warnings"])


def test_a_wrong_wavelength_gives_a_warning(data):
    document = diamond()
    document["patterns"]["lab"]["instrument"]["wavelength"] = 2.29
    assert any("do not trust" in warning for warning in fit(document, data).summary["warnings"])


def test_x_rays_and_neutrons_refine_one_probability_together(data):
    neutron = {"radiation": "neutron", "wavelength": 1.3}
    document = diamond()
    document["patterns"]["lab"]["file"] = "x.xy"
    document["patterns"]["reactor"] = {"file": "n.xy", "instrument": neutron}
    result = lamella.run(model_of(document, {"x.xy": data, "n.xy": counts(truth(**neutron), seed=2)}))
    assert_near(result, "pa", 0.7)
    assert result.summary["parameters"]["pa"]["esd"] < fit(diamond(), data).summary["parameters"]["pa"]["esd"]


@pytest.mark.parametrize(("start", "true"), [(0.3, 0.95), (0.2, 0.9), (0.9, 1.0)])
def test_a_distant_probability_does_not_trap_the_cell_or_the_widths(start, true):
    summary = fit(diamond(start), counts(lamella.simulate(model_of(diamond(true)), (12, 148, 0.04)))).summary
    assert summary["parameters"]["pa"]["value"] == pytest.approx(true, abs=0.003)
    assert summary["gof"] < 1.05


def test_a_right_fit_to_few_counts_raises_no_doubt():
    assert not any("trust" in warning for warning in fit(diamond(), counts(truth(), 1, 100, 5)).summary["warnings"])
