"""The example's search from end to end, and what is shown of it."""

import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import lamella
from lamella.analyses import runner as driver
from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.result_page import result_html
from lamella_ui.analyses.subgroup_search import write_subgroup_figures


def example(**analysis):
    model = lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["wo3-subgroups"].files()))
    return model.edited({("analysis", key): value for key, value in analysis.items()})


def resumed(model, outcomes=()):
    """Items and outcomes pass through JSON, as they do on the site."""
    analysis, outcomes = driver.analysis_of(model), list(outcomes)
    while items := analysis.batch(model, outcomes):
        outcomes += [json.loads(json.dumps(driver.work(model, json.loads(json.dumps(one))))) for one in items]
    return outcomes, analysis.finish(model, outcomes)


@pytest.fixture(scope="module")
def search():
    return resumed(example())


def test_the_search_finds_the_group_and_the_amplitudes_that_were_simulated(search):
    best = search[1].summary["best"]
    assert (best["space_group"], best["number"], best["decided"]) == ("P4/ncc", 130, True)
    # Eight oxygens move by 0.025 of a diagonal of 2a, and four tungstens by 0.0332 of 2a.
    assert best["amplitudes"]["R4+"] == pytest.approx(np.sqrt(8) * 0.025 * 7.52, abs=0.05)
    assert best["amplitudes"]["M3-"] == pytest.approx(2 * 0.0332 * 7.52, abs=0.02)
    assert "kind: distorted" in search[1].model_text


def test_no_subgroup_fits_worse_than_a_supergroup(search):
    rows = list(csv.DictReader(io.StringIO(search[1].extras["subgroups.csv"].decode())))
    assert len(rows) == 72
    for one in search[1].summary["subgroup_search"]["candidates"]:
        assert all(one["rwp"] <= 1.001 * float(rows[above]["rwp"]) for above in one["supergroups"])


@pytest.mark.parametrize("strategy", ["lattices-first", "pruned"])
def test_a_shorter_strategy_finds_the_same_group_with_fewer_fits(search, strategy):
    full, short = search[1].summary, resumed(example(strategy=strategy), search[0][:2])[1].summary
    assert short["best"]["id"] == full["best"]["id"]
    assert short["subgroup_search"]["fitted"] < full["subgroup_search"]["fitted"]


def test_each_point_of_the_page_leads_to_its_own_fit(search):
    fits = json.loads(search[1].extras["fits.json"])["fits"]
    points = re.findall(r'data-fit-index="(\d+)"><title>[^<]*(Rwp [\d.]+) %', result_html(search[1]))
    assert len(points) == 2 * len(fits) + 72
    assert all(rwp in fits[int(at)]["caption"] for at, rwp in points)


def test_the_live_view_counts_the_candidates(search):
    glimpses = [one["glimpse"] for one in search[0] if "glimpse" in one]
    assert live_html("subgroup-search", None, glimpses[:1]) == ""
    assert f"{search[1].summary['subgroup_search']['fitted']} of 72" in live_html("subgroup-search", None, glimpses)


def test_a_figure_does_not_overwrite_an_input(search, tmp_path):
    write_subgroup_figures(replace(search[1], inputs={"Rwp-rank.svg": b""}), tmp_path)
    assert {one.name for one in tmp_path.iterdir()} == {"rwp-parameters.svg", "rwp-rank_.svg", "subgroup-tree.svg"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"basis": "a/2,b,c", "space_group": "P1"}, "lattice"),
        ({"basis": "two"}, "basis"),
        ({"space_group": "P6"}, "P6"),
        ({"phase": "quartz"}, "must name the parent"),
    ],
)
def test_a_child_that_cannot_be_searched_is_refused(keys, cause):
    with pytest.raises(lamella.InputError, match=cause):
        lamella.check(example(**keys))
