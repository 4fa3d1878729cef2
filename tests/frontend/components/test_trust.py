"""Uncertainties, limits, findings and the plan's steps, wherever a result is shown."""

import re
from dataclasses import replace

import gemmi
import pytest

import lamella
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import plain
from lamella_ui.analyses.result_page import result_html
from lamella_ui.components.formatting import estimate
from lamella_ui.components.refinement import fit_summary, refinement_lines
from lamella_ui.components.two_results import compare, comparison_html
from release.stored import RELEASES
from support.findings import with_findings

WIDENED = Estimate(value=0.70031, esd=0.00052, uncertainty=0.0034)
AT_ZERO = Estimate(value=0.0, esd=0.001, uncertainty=0.002, below=0.003)
OPEN = Estimate(value=3.6e10, esd=None, undetermined=True)


def with_parameters(result, **parameters):
    return replace(result, summary={**result.summary, "parameters": plain(parameters)})


@pytest.fixture
def mixed(fitted):
    return with_parameters(fitted("diamond"), pa=WIDENED, pb=AT_ZERO, size=OPEN)


@pytest.fixture
def found(fitted):
    result = fitted("diamond")
    return replace(result, summary=with_findings(result.summary))


@pytest.mark.parametrize(
    ("quantity", "text"),
    [
        (WIDENED, "0.700(3)"),
        (Estimate(value=0.70031, esd=0.00052), "0.7003(5)"),
        (AT_ZERO, "< 0.003"),
        (Estimate(value=0.0, esd=None, below=0.003012), "< 0.0031"),
        (Estimate(value=1e6, esd=3.6e10, above=5289.0), "> 5200"),
        (Estimate(value=1.0, esd=0.001, above=0.99738), "> 0.9973"),
        (Estimate(value=-1.0, esd=0.1, below=-0.876), "< -0.87"),
        (Estimate(value=0.0, esd=None, below=0.0), "< 0"),
        (OPEN, "not determined"),
    ],
)
def test_a_value_is_quoted_with_its_uncertainty_and_a_limit_is_rounded_outwards(quantity, text):
    assert estimate(quantity) == text


def test_the_page_and_the_terminal_give_the_uncertainty_and_then_the_esd(mixed):
    rows = re.findall(r"<tr data-parameter.*", result_html(mixed))[:3]
    cells = [re.findall(r"<td[^>]*>([^<]*)", row) for row in rows]
    assert cells == [["0.700(3)", "0.00052"], ["&lt; 0.003", "–"], ["not determined", "–"]]
    lines = [" ".join(line.split()) for line in refinement_lines(fit_summary(mixed))]
    assert lines[:3] == ["pa 0.700(3) esd 0.00052", "pb < 0.003", "size not determined"]


def test_the_cif_brackets_the_uncertainty_and_remarks_on_what_has_none(mixed):
    block = gemmi.cif.read_string(mixed.outputs()["result.cif"].decode())["overall"]
    table = block.find("_lamella_parameter_", ["name", "value", "esd", "remark"])
    rows = {row.str(0): [row.str(column) for column in (1, 2, 3)] for row in table}
    assert rows["pa"] == ["0.700(3)", "0.00052", ""]
    assert rows["pb"] == ["0", "0.001", "< 0.003"]
    assert rows["size"] == ["", "", "not determined"]


def test_two_results_differ_by_their_uncertainties_and_not_by_their_esds(mixed):
    other = with_parameters(mixed, pa=replace(WIDENED, value=0.70531), pb=AT_ZERO, size=replace(OPEN, value=1e3))
    pair = compare(mixed, other).parameters[0]
    assert pair.esds == pytest.approx(6.80, abs=0.01)
    assert pair.uncertainties == pytest.approx(1.04, abs=0.01)
    page = comparison_html(mixed, other)
    assert 'class="notable"' not in page
    assert "e+10" not in page


def test_errors_lead_and_the_other_findings_keep_their_order(found):
    page = result_html(found)
    assert re.findall(r'class="severity \w+">(\w+)', page) == ["Error", "Note", "Warning"]
    assert "Do not trust this fit" in page
    assert "&lt;b&gt;one" in page
    assert re.findall(r"--try (\d)", page) == ["2"]


def test_the_steps_are_a_folded_table(found):
    [table] = re.findall(r'<details class="card" data-plan>.*?</details>', result_html(found), re.DOTALL)
    words = " ".join(re.sub(r"<[^>]*>", " ", table).split())
    assert "widths freed Peak width U ; Peak width V Always. 7.12 texture undone – It gained nothing. 7.12" in words


def test_a_result_gives_its_model_with_an_action_applied(found):
    model = found.model_after(1)
    lamella.check(model)
    assert model.section.parameters["pa"].value == 0.6
    with pytest.raises(lamella.InputError, match=r"no finding 0 with an action; choose from 1 \(Hold"):
        found.model_after(0)


def test_a_result_of_the_first_release_shows_its_esds_and_warnings():
    stored = lamella.Result.read(RELEASES[0] / "result")
    stored = replace(stored, summary={**stored.summary, "warnings": ["An old doubt."]})
    page = result_html(stored)
    assert "Value (esd)" in page
    assert re.search(r"title=\"pa\">pa</th><td[^>]*>0\.\d+\(\d+\)</td></tr>", page)
    assert "An old doubt." in page
    assert "data-plan" not in page
    with pytest.raises(lamella.InputError, match="no finding of this result has an action"):
        stored.model_after(0)
