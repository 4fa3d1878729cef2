"""Surfaces of Rwp, against fits made one by one."""

import base64
import json
from functools import cache

import numpy as np
import pytest

import lamella
from lamella.analyses import runner
from lamella.analyses.stored import read_outcome
from lamella.analyses.surface.stages import ImpossiblePoint
from lamella.numerics.records import plain
from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.result_page import result_html
from support.toolkit import counts, diamond, fit, free, model_of


@cache
def data():
    return counts(lamella.simulate(model_of(diamond(0.7)), (38, 80, 0.04)))


def surface(axes, document=None, **keys):
    document = {**(document or diamond()), "analysis": {"kind": "surface", "axes": axes, **keys}}
    return model_of(document, {"data.xy": data()}, "data.xy")


def held_at(pa):
    document = diamond(pa)
    document["parameters"]["pa"]["refine"] = False
    return document


def with_a_third_step():
    document = diamond()
    document["parameters"]["pb"] = 0.1
    steps = document["phases"]["diamond"]["transitions"]
    steps[1]["p"] = "1 - pa - pb"
    steps.append({"from": "A", "to": "A", "p": "pb", "shift": [0, 0], "height": 2.06})
    return document


@cache
def curve():
    return lamella.run(surface({"pa": [0.5, 1.0, 11]}, held_at(0.5), optimiser="least-squares", starts=3))


def test_a_point_has_the_rwp_and_the_curve_of_a_refinement_held_there():
    document = held_at(0.65) | {"analysis": {"kind": "refine", "automatic": False}}
    document["phases"]["diamond"]["cell"] |= {"a": "a", "b": "a"}
    document["parameters"]["a"] = free(2.52)
    document["patterns"]["lab"]["instrument"]["profile"] = {"w": free(0.01), "y": free(0.02)}
    document["patterns"]["lab"]["background"] = {"chebyshev": 3}
    result = lamella.run(surface({"pa": [0.65, 0.75, 3]}, document, automatic=False))
    alone = fit(document, data())
    stored = json.loads(result.extras["fits.json"])
    assert result.summary["surface"]["rwp"][0] == pytest.approx(alone.summary["rwp"], rel=3e-3)
    [packed] = stored["fits"][0]["calculated"]
    levels = np.frombuffer(base64.b64decode(packed["data"]), "<u2").astype(float)
    assert packed["low"] + packed["step"] * levels**2 == pytest.approx(alone.curves["lab"].calculated, rel=0.02)


def test_the_minimum_and_every_least_squares_start_agree_with_a_plain_refinement():
    summary = curve().summary
    refined = fit(diamond(), data()).summary["parameters"]["pa"]
    assert summary["best"]["pa"] == pytest.approx(refined["value"], abs=0.2 * refined["esd"])
    assert summary["surface"]["lowest"] == 4
    paths = [descent["path"] for descent in summary["surface"]["descents"]]
    assert len({path[0][0] for path in paths}) == 3
    assert [path[-1][0] for path in paths] == pytest.approx([refined["value"]] * 3, abs=0.3 * refined["esd"])


def test_the_surface_crosses_the_confidence_level_at_1_96_esds():
    pa = curve().summary["parameters"]["pa"]
    summary = lamella.run(surface({"pa": [pa["value"] - 1.96 * pa["esd"], pa["value"] + 1.96 * pa["esd"], 2]})).summary
    rises = np.array(summary["surface"]["rwp"]) - summary["rwp"]
    assert rises == pytest.approx([summary["surface"]["confidence"]["rwp"] - summary["rwp"]] * 2, rel=0.15)


def test_the_oxyselenide_is_lowest_at_the_truth_by_the_ensemble_too():
    model = lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["oxyselenide-surface"].files()))
    changes = {
        ("analysis",): {"kind": "surface", "axes": {"pa": [0.008, 0.014, 3], "pb": [0, 0.005, 2]}},
        ("phases", "oxyselenide", "method"): "ensemble",
        ("phases", "oxyselenide", "ensemble"): {"structures": 100, "layers": 960},
    }
    summary = lamella.run(model.edited(changes)).summary
    assert divmod(summary["surface"]["lowest"], 2) == (1, 0)
    assert summary["best"] == pytest.approx({"pa": 0.011, "pb": 0}, abs=5e-4)


def test_points_whose_probabilities_exceed_one_are_blank_and_the_map_fills_in_live():
    model = surface({"pa": [0.6, 0.8, 3], "pb": [0, 0.3, 2]}, with_a_third_step())
    analysis = runner.analysis_of(model)
    outcomes = []
    while items := analysis.batch(model, outcomes):
        for item in items:
            stored = json.dumps(plain(runner.work(model, item)))
            outcomes.append(read_outcome(model, json.loads(stored)))
    result = analysis.finish(model, outcomes)
    assert [rwp is None for rwp in result.summary["surface"]["rwp"]] == [False] * 5 + [True]
    assert result_html(result).count("data-fit-index") == 5
    glimpses = [plain(outcome.glimpse) for outcome in outcomes if not isinstance(outcome, ImpossiblePoint)]
    drawn = [live_html("surface", None, glimpses[:count]).count('class="point"') for count in range(8)]
    assert drawn == [0, 0, 1, 2, 3, 4, 5, 5]


def test_the_result_does_not_depend_on_the_order_of_the_work_or_the_number_of_processes():
    def model():
        return surface({"pa": [0.6, 0.8, 3]}, optimiser="downhill", starts=2, steps=6)

    spread = lamella.run(model(), processes=2)
    second = model()
    outcomes = []
    analysis = runner.analysis_of(second)
    while items := analysis.batch(second, outcomes):
        backwards = [runner.work(model(), item) for item in reversed(items)]
        outcomes += reversed(backwards)
    assert analysis.finish(second, outcomes).summary == {**spread.summary, "seconds": 0.0}


def test_a_minimum_beyond_the_grid_gets_a_warning_and_any_parameter_can_be_an_axis():
    summary = lamella.run(surface({"pa": [0.5, 0.6, 2], "diamond.cell.a": [2.51, 2.53, 3]})).summary
    assert summary["best"] == pytest.approx({"pa": 0.6, "diamond.cell.a": 2.52}, abs=2e-3)
    assert ["in pa," in text for text in summary["warnings"] if "edge of the grid" in text] == [True]


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"pc": [0, 1, 3]}, "no parameter 'pc'"),
        ({"pa": [1, 0, 3]}, "from a lower to a higher value"),
        ({"pa": [0, 1, 1]}, "at least 2 points"),
        ({"pa": [0, 1, 100], "pb": [0, 1, 100]}, "10,000 points"),
        ({"pa": [2, 3, 3]}, "outside the limits"),
        ({"idle": [0, 1, 3]}, "used nowhere"),
        ({"twice": [0, 1, 3]}, "is an expression"),
        ({"pa": [0.7, 1, 3], "pb": [0.5, 1, 3]}, "no point of the grid is possible"),
    ],
)
def test_a_bad_axis_is_named(axes, message):
    document = with_a_third_step()
    document["parameters"] |= {"idle": 0.5, "twice": "2 * pa"}
    with pytest.raises(lamella.InputError, match=message):
        lamella.check(surface(axes, document))
