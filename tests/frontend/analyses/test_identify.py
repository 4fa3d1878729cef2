import csv
import json
import re
import zipfile
from dataclasses import replace
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import pytest

from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.result_page import result_html
from lamella_ui.analyses.table import view_of
from lamella_ui.charts.stacked_bars import BarShare, MixtureBar, stacked_bars
from support.match_results import CHOICE, PLAGIOCLASE, as_rock, batch_result, spiked_results

MARKUP = '<b title="x">'


def words(html):
    text = re.sub(r"(?s)<script.*?</script>|<[^>]*>", " ", html)
    return " ".join(unescape(text).split())


@pytest.fixture(scope="module")
def rock(fitted):
    return as_rock(fitted("identify"))


@pytest.fixture(scope="module")
def rock_page(rock):
    return result_html(rock)


def test_a_report_lists_what_the_search_was_told(rock):
    search = rock.summary["identify"] | {"require": ["quartz.cif"], "forbid": ["calcite", MARKUP]}
    page = result_html(replace(rock, summary=rock.summary | {"identify": search}))
    assert f"was told Required Quartz (quartz.cif) Forbidden calcite Forbidden {MARKUP}" in words(page)
    assert f"with calcite and {MARKUP} forbidden." in words(page)


def test_the_page_names_a_family_with_its_entry_choice_and_likes_by_name(rock_page):
    page = words(rock_page)
    assert f"Plagioclase 52.3(14) Albite, NaAlSi₃O₈ , C -1 {CHOICE}" in page
    assert "Plagioclase: the entry used, and 1 other phase that fits as well" in page
    assert "andesine-1.cif and 2 more" in page
    assert "andesine-2.cif" not in page


def test_the_page_has_the_elements_the_shift_and_the_rivals_with_those_alike_first(rock_page):
    page = words(rock_page)
    assert "needs O Na Al Si Fe Shift of the whole pattern -0.213° 2θ" in page
    assert "8.11 With Maghemite in place of Magnetite 8.14 Alike Without Magnetite 11.50 Less likely" in page


def test_the_peaks_of_an_unknown_phase_are_listed_and_marked_on_the_plot(rock_page):
    assert "3.1804 28.030 100 2.2791 39.510 61" in words(rock_page)
    [plot] = [json.loads(data) for data in re.findall(r'(?s)json">(.*?)</script>', rock_page) if '"excluded"' in data]
    assert (plot["ticks"][-1]["phase"], plot["ticks"][-1]["position"]) == ("Unknown phase", [28.03, 39.51])


def test_a_report_has_no_buttons_that_need_a_site(rock_page):
    assert " form=" not in rock_page


def test_the_terminal_says_the_same(rock):
    lines = [line.strip() for line in view_of("identify").terminal(rock)]
    assert lines[:2] == [
        "52.3(14) wt%  Plagioclase, as Albite (NaAlSi3O8, C -1), size 900 Å, from albite-1.cif",
        CHOICE,
    ]
    assert lines[2].endswith("from quartz.cif, required")
    assert "An unknown phase has 12 % of the peaks' area" in lines[4]
    assert lines[5:8] == [
        "The answer needs these elements: O Na Al Si Fe",
        "The pattern is shifted by -0.213° 2θ.",
        "It fits alike with Maghemite in place of Magnetite.",
    ]


def test_names_from_a_library_stay_text(fitted):
    like = replace(PLAGIOCLASE.alike[1], name=MARKUP, citation=MARKUP)
    marked = replace(PLAGIOCLASE, label=MARKUP, choice=MARKUP, file=MARKUP, alike=[like])
    assert "<b title" not in result_html(as_rock(fitted("identify"), matches=[marked]))


def test_the_answer_of_release_0_1_is_shown(fitted):
    with zipfile.ZipFile(Path(__file__).parents[2] / "release/stored/0.1.0-half-done/results.zip") as archive:
        answer = json.loads(archive.read("identify.json"))["identify"]
    result = fitted("identify")
    stored = replace(result, summary=result.summary | {"identify": answer})
    assert "label" not in stored.summary["identify"]["matches"][0]
    assert re.search(r"Quartz \d+\.\d+\(\d+\) Quartz, SiO₂", words(result_html(stored)))
    assert "wt%  Quartz (SiO2" in next(iter(view_of("identify").terminal(stored)))


def test_the_page_of_a_batch_has_a_row_and_a_bar_for_each_pattern():
    page = result_html(batch_result())
    assert re.search(r"first\.xy \d+\.\d+\(\d+\) – \d+\.\d+\(\d+\) \d+\.\d\d – –", words(page))
    assert "notes.xy Not searched" in words(page)
    assert "noise.xy No phase was found" in words(page)
    assert " form=" not in page
    assert 'href="first-model.yaml"' in page
    assert page.count("<div data-step") == 4


def test_a_standard_and_a_detection_limit_show_alone_and_in_a_batch():
    alone, batch = spiked_results()
    corundum = 100 * (70 / 30) * (20 / 80)
    page = words(result_html(alone))
    shown = re.search(r"Corundum \S+ ([\d.]+)\(.*?Zincite \S+ The standard.*?Amorphous or unknown ([\d.]+)\(", page)
    assert list(map(float, shown.groups())) == pytest.approx([corundum, 100 - corundum], abs=2)
    assert re.search(r"Fluorite 0\.\d+\S* .* Below its detection limit of 0\.\d+ wt% – – – None", page)
    assert "Bulk chemistry" in page

    [row] = csv.DictReader(batch.extras["phases.csv"].decode().splitlines())
    weights = [float(row[f"{name} wt% of sample"]) for name in ("Corundum", "amorphous")]
    assert weights == pytest.approx([corundum, 100 - corundum], abs=2)
    assert (row["Zincite wt% of sample"], row["phases"]) == ("", "Corundum; Zincite")
    assert row["below detection limit"].startswith("Fluorite ")
    assert re.search(rf"first\.xy {shown[1]}\S+ Standard \S+ Not detected \S+ – {shown[2]}", words(result_html(batch)))


def test_a_batch_shows_the_patterns_that_are_finished():
    glimpses = [{"pattern": MARKUP, "labels": ["Quartz", "Illite"]}, {"pattern": "b.xy", "labels": []}]
    assert words(live_html("identify-batch", None, glimpses)).endswith(
        f"{MARKUP} Quartz, Illite b.xy No phase was found"
    )


def test_stacked_bars_are_as_long_as_their_weights_and_in_the_order_of_the_key():
    bar = MixtureBar(MARKUP, {"b": BarShare(75, "75"), MARKUP: BarShare(25, "25")})
    figure = ElementTree.fromstring(stacked_bars([MARKUP, "absent", "b"], [bar]))
    *key, first, second = figure.findall("{*}rect")
    assert [first.get("fill"), second.get("fill")] == [key[0].get("fill"), key[2].get("fill")]
    assert float(second.get("width")) == pytest.approx(3 * float(first.get("width")), abs=0.1)
    assert float(second.get("x")) == pytest.approx(float(first.get("x")) + float(first.get("width")), abs=0.1)
