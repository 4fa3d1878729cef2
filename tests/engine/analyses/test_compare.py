import json
from dataclasses import replace

import pytest

import lamella
from lamella.results.verdict import FittedModel, verdict
from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.result_page import result_html
from lamella_ui.components.two_results import compare as compare_results
from lamella_ui.components.two_results import comparison_html
from support.toolkit import counts, diamond, free, model_of


def document(pa=0.7):
    found = diamond(pa)
    found["patterns"]["lab"]["instrument"]["profile"] = {"w": 0.05}
    found["patterns"]["lab"]["background"] = {"chebyshev": [free(200)]}
    return found


@pytest.fixture(scope="module")
def data():
    return counts(lamella.simulate(model_of(document()), (38, 80, 0.05)))


def model(data, models):
    own = document(0.6)
    other = document(0.6)
    own["patterns"]["lab"]["range"] = [39, 79]
    other["phases"]["diamond"]["mean_thickness"] = free(800)
    own["analysis"] = {"kind": "compare", "automatic": False, "models": models}
    return model_of(own, {"data.xy": data, "other.yaml": json.dumps(other).encode()}, "data.xy")


@pytest.fixture(scope="module")
def result(data):
    return lamella.run(model(data, {"<b>": {"fix": {"pa": 0.5}}, "free": {}, "true": {"fix": {"pa": 0.7}}}))


def test_the_true_model_wins_and_only_nested_models_are_tested(result):
    found = result.summary["comparison"]
    assert [(row["name"], row["parameters"]) for row in found["models"]] == [("true", 2), ("free", 3), ("<b>", 2)]
    tests = {(test["simple"], test["rich"]): test["significant"] for test in found["tests"]}
    assert tests == {("true", "free"): False, ("<b>", "free"): True}
    assert result.summary["rwp"] == found["models"][0]["rwp"]


def test_equal_models_leave_the_data_undecided(data):
    found = lamella.run(model(data, {"one": {}, "two": {}})).summary["comparison"]
    assert not found["decided"]
    assert found["verdict"].startswith("The data cannot decide between one and two")


def test_another_file_is_fitted_to_the_same_points_and_can_be_run_from_the_result(data, tmp_path):
    result = lamella.run(model(data, {"own": {"within": "thin"}, "thin": {"file": "other.yaml"}}))
    found = result.summary["comparison"]
    assert [(test["simple"], test["added"]) for test in found["tests"]] == [("own", 1)]
    result.write(tmp_path)
    assert lamella.run(lamella.load_model(tmp_path / "refined-thin.yaml")).summary["points"] == 801


def test_a_small_lead_does_not_decide_when_the_misfit_is_correlated():
    first = FittedModel("first", 9000.0, 5, 1000, 1000, frozenset(), 3.0)
    second = replace(first, name="second", chi_squared=9200.0)
    assert verdict([first, second], []).decided
    assert "cannot decide" in verdict([replace(first, independent_points=50), second], []).verdict


def test_two_runs_get_the_same_test_as_the_analysis(result, tmp_path):
    result.write(tmp_path)
    a, b = (lamella.run(lamella.load_model(tmp_path / f"refined-{name}.yaml")) for name in ("true", "free"))
    expected = next(test for test in result.summary["comparison"]["tests"] if test["simple"] == "true")
    assert compare_results(a, b).significance.tests[0].f == pytest.approx(expected["f"], abs=0.01)
    assert "Not significant" in comparison_html(a, b)


def test_the_pages_show_the_verdict_and_keep_names_as_text(result):
    page = result_html(result)
    live = live_html("compare", None, [{"name": "<b>", "rwp": 1.0}])
    assert "Mean distance between faults" in page
    assert "data-verdict" in page
    assert all("&lt;b&gt;" in html and "<b>" not in html for html in (page, live))


@pytest.mark.parametrize(
    ("rival", "message"),
    [
        ({"fix": {"pb": 0}}, "no parameter 'pb'"),
        ({"fix": {"pa": 2}}, "at most 1"),
        ({"file": "absent.yaml"}, "is missing"),
        ({"within": "two"}, "another of the models"),
    ],
)
def test_a_mistake_is_found_before_any_fit(data, rival, message):
    with pytest.raises(lamella.InputError, match=message):
        lamella.check(model(data, {"one": {}, "two": rival}))
