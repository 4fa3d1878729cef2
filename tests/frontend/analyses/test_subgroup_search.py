"""The example's search from end to end, and what is shown of it."""

import csv
import io
import json
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest

import lamella
from lamella.analyses import runner
from lamella.analyses.stored import read_item, read_outcome
from lamella.numerics.records import plain
from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.result_page import result_html
from lamella_ui.report import write_figures


def example(**analysis):
    model = lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["wo3-subgroups"].files()))
    return model.edited({("analysis", key): value for key, value in analysis.items()})


@dataclass(frozen=True)
class FinishedSearch:
    outcomes: list[dict]
    """As a server stores them."""
    result: lamella.Result


def through_json(record):
    return json.loads(json.dumps(plain(record)))


def resumed(model, earlier=()):
    """Items and outcomes pass through JSON, as they do on the site."""
    analysis = runner.analysis_of(model)
    outcomes = [read_outcome(model, stored) for stored in earlier]
    while items := analysis.batch(model, outcomes):
        for item in items:
            outcome = runner.work(model, read_item(model, through_json(item)))
            outcomes.append(read_outcome(model, through_json(outcome)))
    return FinishedSearch(through_json(outcomes), analysis.finish(model, outcomes))


@pytest.fixture(scope="module")
def search():
    return resumed(example())


def test_the_search_finds_the_group_and_the_amplitudes_that_were_simulated(search):
    best = search.result.summary["best"]
    assert (best["space_group"], best["number"], best["decided"]) == ("P4/ncc", 130, True)
    # Eight oxygens move by 0.025 of a diagonal of 2a, and four tungstens by 0.0332 of 2a.
    assert best["amplitudes"]["R4+"] == pytest.approx(np.sqrt(8) * 0.025 * 7.52, abs=0.05)
    assert best["amplitudes"]["M3-"] == pytest.approx(2 * 0.0332 * 7.52, abs=0.02)
    assert "kind: distorted" in search.result.model_text


def test_the_page_shows_the_full_refinements_of_the_winner_and_the_parent_and_that_it_is_decided(search):
    refinements = search.result.summary["subgroup_search"]["refinements"]
    assert refinements[0]["id"] == search.result.summary["best"]["id"]
    assert 0 in [group["id"] for group in refinements]
    page = result_html(search.result)
    table = page[page.index("Full refinements") :].partition("</table>")[0]
    assert all(f"{group['rwp']:.3f}" in table for group in refinements)
    assert "data-verdict-status>Decided." in page
    assert re.match(r'<section[^>]*data-answer>\s*<h2>P4/ncc <span class="quiet">No. 130', page)


def test_a_candidates_number_never_reads_as_that_of_a_space_group(search):
    def as_stored_earlier(text):
        return re.sub(r"\(candidate (\d+)\)", r"(#\1)", text)

    result = search.result
    fits = as_stored_earlier(result.extras["fits.json"].decode()).encode()
    summary = json.loads(as_stored_earlier(json.dumps(result.summary)))
    assert "P4/ncc (#" in summary["subgroup_search"]["recommendation"]["verdict"]
    page = result_html(replace(result, summary=summary, extras={**result.extras, "fits.json": fits}))
    assert "P4/ncc (candidate " in page
    assert " (#" not in page


def test_no_subgroup_fits_worse_than_a_supergroup(search):
    rows = list(csv.DictReader(io.StringIO(search.result.extras["subgroups.csv"].decode())))
    assert len(rows) == 72
    for candidate in search.result.summary["subgroup_search"]["candidates"]:
        assert all(candidate["rwp"] <= 1.001 * float(rows[above]["rwp"]) for above in candidate["supergroups"])


@pytest.mark.parametrize("strategy", ["lattices-first", "pruned"])
def test_a_shorter_strategy_finds_the_same_group_with_fewer_fits(search, strategy):
    full = search.result.summary
    preparation = search.outcomes[:2]
    short = resumed(example(strategy=strategy), preparation).result.summary
    assert short["best"]["id"] == full["best"]["id"]
    assert short["subgroup_search"]["fitted"] < full["subgroup_search"]["fitted"]


def test_each_point_of_the_page_leads_to_its_own_fit(search):
    fits = json.loads(search.result.extras["fits.json"])["fits"]
    points = re.findall(r'data-fit-index="(\d+)"><title>[^<]*(Rwp [\d.]+) %', result_html(search.result))
    assert len(points) == 2 * len(fits) + 72
    assert all(rwp in fits[int(index)]["caption"] for index, rwp in points)


def test_the_live_view_counts_the_candidates(search):
    glimpses = [outcome["glimpse"] for outcome in search.outcomes if "glimpse" in outcome]
    assert live_html("subgroup-search", None, glimpses[:1]) == ""
    assert f"{search.result.summary['subgroup_search']['fitted']} of 72" in live_html("subgroup-search", None, glimpses)


def test_a_figure_does_not_overwrite_an_input(search, tmp_path):
    write_figures(replace(search.result, inputs={"Rwp-rank.svg": b""}), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        "lab-fit.svg",
        "rwp-parameters.svg",
        "rwp-rank_.svg",
        "subgroup-tree.svg",
    }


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
