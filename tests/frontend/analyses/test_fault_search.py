"""The page, report, terminal and live view of a fault search."""

import re
from dataclasses import replace

import pytest

import lamella
from lamella.analyses.fault_search.summary import FaultsGlimpse, FaultVerdict
from lamella.fit.curves import Curves
from lamella.numerics.records import plain
from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.result_page import result_html
from lamella_ui.analyses.table import view_of
from lamella_ui.charts.fit_pair import rwp_of, widest_gap
from lamella_ui.components.fault_wording import verdict_facts
from lamella_ui.components.links import PageLinks
from lamella_ui.report import write_outputs
from support.fault_results import FAULTED, LAYER, RIVALS, SLIP, SPOILT, as_search
from support.findings import with_findings

SOUND = FaultVerdict(faulted=False, sentence="No faults were found.", plane=None, faults=[], limit=0.004)


@pytest.fixture(scope="module")
def faulted(fitted):
    return as_search(fitted("diamond"))


def lines_of(result):
    return list(view_of("fault-search").terminal(result))


def test_only_errors_come_before_the_answer_and_findings_keep_their_numbers(faulted):
    page = result_html(replace(faulted, summary=with_findings(faulted.summary)))
    parts = [
        "The cell has moved far",
        "One &lt;layer&gt; in three is twinned.",
        'class="fault-map"',
        "slips by &lt;a&gt;/4",
        "--try 2",
        "data-fault-fits",
        "data-rivals",
        "its layer is too large".capitalize(),
        'data-scene="stack"',
        "Refined parameters",
    ]
    assert sorted(parts, key=page.index) == parts
    assert page.count("The cell has moved far") == 1
    assert "1 warning on this fit" in page


def test_the_map_of_the_leading_fault_is_shown_and_only_a_site_can_try_a_vector(faulted):
    report = result_html(faulted)
    assert re.findall(r'name="map"[^>]* value="([^"]*)"[^>]*?( checked)?>', report) == [
        ("slip", ""),
        ("twin", " checked"),
        ("mirror:30", ""),
    ]
    assert 'name="shift"' not in report
    shifts = re.findall(r'form="f" name="shift" value="([^"]*)"', result_html(faulted, PageLinks(fault_form="f")))
    assert {"1/3,-1/3", "1/4,-1/6", "0,0"} < set(shifts)


def test_rivals_that_fit_alike_are_listed_together_with_their_files(faulted):
    alike, poorer = result_html(faulted).split("data-rivals")[1].split("</tbody>")[:2]
    assert "cannot tell these apart" in alike
    assert re.findall(r'href="([^"]*)"', alike) == ["rival-1.yaml", "rival-2.yaml"]
    assert re.findall(r'href="([^"]*)"', poorer) == ["without%20faults.yaml"]


def test_the_close_up_is_centred_where_the_fits_differ(faulted):
    better = faulted.curves["lab"]
    poorer = Curves.from_csv(faulted.extras["without-faults-lab-fit.csv"], better.axis, better.phases)
    assert better.x[widest_gap(poorer, better)].mean() == pytest.approx(sum(SPOILT) / 2, abs=0.2)
    assert rwp_of(better) == pytest.approx(faulted.summary["rwp"], rel=1e-5)


def test_the_terminal_has_the_sentence_then_faults_then_rivals(faulted):
    lines = lines_of(faulted)
    assert lines[0] == "One <layer> in three is twinned."
    assert lines[2].startswith("Faults on (1 1 −1)")
    assert lines[4] == "  p = 0.125(8)  slips by <a>/4 − b/6; shift (1/4, −1/6), 0.92 Å"
    assert [line.split("[")[1] for line in lines[5:] if "[" in line] == [f"{rival.file}]" for rival in RIVALS]


def test_the_folder_has_a_map_for_each_kind_that_was_found(faulted, tmp_path):
    write_outputs(faulted, tmp_path)
    assert "a twin on" in (tmp_path / "fault-map.svg").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.glob("fault-map-*")} == {"fault-map-slip.svg"}
    assert lines_of(lamella.Result.read(tmp_path)) == lines_of(faulted)


def test_a_crystal_with_no_faults_has_its_limit_and_no_arrows(fitted):
    result = as_search(fitted("diamond"), replace(FAULTED, best=SOUND))
    page = result_html(result)
    assert 'data-verdict="unfaulted"' in page
    assert "0.004" in page
    assert "0.004" in lines_of(result)[2]
    assert not re.search('class="vector"|found-faults|data-fault-fits|A stack with', page)


def test_an_undecided_search_does_not_claim_its_faults(fitted):
    page = result_html(as_search(fitted("diamond"), replace(FAULTED, best=replace(FAULTED.best, faulted=None))))
    assert 'data-verdict="undecided"' in page
    assert "does not prove them" in page


def test_a_structure_with_no_plane_says_why(fitted):
    best = replace(SOUND, faulted=None, limit=None)
    result = as_search(fitted("diamond"), replace(FAULTED, best=best, layer=None, rivals=[]))
    page = result_html(result, PageLinks(fault_form="f"))
    assert "Its layer is too large" in page
    assert not re.search("fault-map|data-rivals|Try this vector", page)
    assert "(1 0 0): its layer is too large" in lines_of(result)
    assert view_of("fault-search").figures(result) == {}


def test_the_live_view_has_the_best_map_of_each_plane():
    def glimpse(plane, rwp, faults=()):
        return plain(FaultsGlimpse(layer=replace(LAYER, plane=plane), faults=faults, rwp=rwp))

    finished = [glimpse((0, 0, 1), 16), {"rwp": 3}, glimpse((1, 0, 0), 15), glimpse((0, 1, 0), 17)]
    page = live_html("fault-search", glimpse((0, 0, 1), 11, [SLIP]), finished)
    assert re.findall(r"<h3>Slip on (\(.*?\)).*? ([\d.]+) %", page) == [("(0 0 1)", "11.00"), ("(1 0 0)", "15.00")]
    assert page.count('class="vector"') == 1


def test_a_limit_that_no_probability_can_pass_is_given_as_none():
    assert verdict_facts(SOUND) == [("Would have been seen", "p > 0.004")]
    [(_, text)] = verdict_facts(replace(SOUND, limit=1.0))
    assert text.startswith("none")
