"""Saving the tables and plots of a report that is opened from a file."""

import csv
import io
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from django.utils.html import json_script
from playwright.sync_api import expect

import lamella
from lamella_ui.charts.axes import round_values
from lamella_ui.charts.bokeh_figures import curve_plot
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.rendering import render
from lamella_ui.report import report_html

TABLE = """<section id="odd"><h2>Odd cells <span class="quiet">3</span></h2><table>
<thead><tr><th>Name</th><th>Value (esd)</th><th>r</th><td></td></tr></thead>
<tr><th>=1+1</th><td>-1.234(12)e-7</td><td>+0.950</td><td><button>Forbid</button></td></tr>
<tr hidden><th>300(2)</th><td>1230(40) Å<small>held</small></td><td>−32,315</td><td></td></tr>
<tr><th>a "b", c</th><td>&lt; 0.003</td><td>–</td><td></td></tr>
<tr><th>@all</th><td colspan="3">-1+A1</td></tr></table></section>"""
SHEET = [
    ["Name", "Value", "Value esd", "Value note", "r"],
    ["'=1+1", "-1.234e-7", "1.2e-9", "", "0.950"],
    ["300(2)", "1230", "40", "Å; held", "-32315"],
    ['a "b", c', "< 0.003", "", "", ""],
    ["'@all", "'-1+A1", "", "", ""],
]


@pytest.fixture(scope="module")
def result():
    return lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(lamella.examples()["diamond"].files())))


@pytest.fixture(scope="module")
def report(browser, result, tmp_path_factory):
    x = np.linspace(10, 50, 81)
    chart = sketch("A line", "Across", [Stroke("Rising", x, x, "#0072b2")])
    curve = render("lamella/results/simulate.html", figure=json_script(curve_plot(x, x, "two_theta")))
    path = tmp_path_factory.mktemp("report") / "report.html"
    further = f'{TABLE}<section id="line">{chart}</section>{curve}</main>'
    path.write_text(report_html(result).replace("</main>", further), encoding="utf-8")
    faults = []
    with browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"]) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(path.as_uri())
        yield page
    assert faults == []


def saved(part, kind):
    with part.page.expect_download() as download:
        part.get_by_role("button", name=f"Save {kind}").first.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def rows(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def png_width(content):
    signature, width = struct.unpack(">4s12xI", content[:20])
    assert signature == b"\x89PNG"
    return width


def test_a_table_is_saved_and_copied_as_numbers_with_no_formula(report, result):
    name, content = saved(report.locator("#odd"), "CSV")
    assert (name, rows(content)) == ("odd-cells.csv", SHEET)
    report.locator("#odd").get_by_role("button", name="Copy").click()
    expect(report.locator("#odd").get_by_text("Copied")).to_be_visible()
    copied = report.evaluate("navigator.clipboard.readText()")
    assert list(csv.reader(copied.splitlines(), delimiter="\t")) == SHEET

    _, content = saved(report.locator("table:has([data-parameter=pa]) + .saving").last, "CSV")
    header, *values = rows(content)
    row = dict(zip(header, values[list(result.summary["parameters"]).index("pa")], strict=True))
    pa = result.summary["parameters"]["pa"]
    assert float(row["Value"]) == pytest.approx(pa["value"], abs=pa["uncertainty"] / 2)
    assert float(row["Value uncertainty"]) == pytest.approx(pa["uncertainty"], rel=0.3)
    expect(report.locator("table:not(:has(+ .saving))")).to_have_count(0)


def test_each_kind_of_plot_is_saved_with_its_styles_and_labels(report):
    name, content = saved(report.locator("#line"), "SVG")
    chart = ElementTree.fromstring(content)
    assert name == "a-line.svg"
    assert {"Rising", "Across"} <= set(chart.itertext())
    assert chart.find(".//*[@class='solid']").get("fill") == "none"
    assert png_width(saved(report.locator("#line"), "PNG")[1]) == 4 * int(chart.get("width"))

    curve = ElementTree.fromstring(saved(report.locator("[data-figure]"), "SVG")[1])
    assert {"2θ (°)", "Intensity", "30"} <= set(curve.itertext())
    assert max(part.get("d", "").count("L") for part in curve.iter()) == 80
    assert png_width(saved(report.locator("[data-figure]"), "PNG")[1]) == 3600

    scene = report.locator("[data-scene=structure]")
    name, content = saved(scene.locator("+ .saving"), "PNG")
    assert name == "diamond-the-commonest-layer.png"
    assert png_width(content) == pytest.approx(4 * scene.bounding_box()["width"], abs=1)


def test_the_scripts_put_ticks_where_the_server_does(report):
    spans = [(0, 1, 10), (-3.2e5, 7e4, 4.5), (26.01, 26.37, 15), (1e-9, 3e-8, 9)]
    found = report.evaluate(
        "async all => { const { ticks } = await import('ticks.js'); return all.map(one => ticks(...one)); }", spans
    )
    assert found == [pytest.approx(round_values(*span), rel=1e-9, abs=0) for span in spans]
