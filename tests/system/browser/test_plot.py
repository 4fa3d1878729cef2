"""The fit plot in Chromium, on a page with the site's security policy."""

import re
import struct
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

import lamella
from lamella.results.summary import read_summary
from lamella_ui.analyses.result_page import result_html
from lamella_ui.charts.fit_svg import fit_svg
from lamella_ui.charts.fit_traces import reflection_rows
from lamella_ui.components.phases import weight_text
from lamella_ui.rendering import BOKEH_SCRIPTS, STATIC
from lamella_ui.report import report_html
from lamella_web.middleware import POLICY

ADDRESS = "http://127.0.0.1/"
HEAD = """<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="lamella.css">
<script defer src="bokeh.min.js"></script><script type="module" src="plot.js"></script>
<a href="/workbench/?run=7&amp;start=result">Continue</a>"""
SCREEN = """([name, x, y]) => {
  const view = Bokeh.index.get_one(Bokeh.documents[0].get_model_by_name(name)), box = view.el.getBoundingClientRect();
  return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
}"""


@pytest.fixture(scope="module")
def result():
    files = lamella.examples()["rutile-corundum"].files()
    result = lamella.run(lamella.read_model("model.yaml", lamella.NamedFiles(files)))
    result.summary["patterns"]["lab"]["unexplained"] = [
        {"position": 31.0, "d": 2.8824, "significance": 8.0, "height": 90.0}
    ]
    return result


@pytest.fixture
def page(browser, result):
    """Every request is answered from here, so no server is needed."""

    def answer(route):
        if name := route.request.url.removeprefix(ADDRESS):
            return route.fulfill(path=(BOKEH_SCRIPTS if name == "bokeh.min.js" else STATIC / "lamella") / name)
        policy = {"Content-Security-Policy": POLICY}
        return route.fulfill(body=HEAD + result_html(result), content_type="text/html", headers=policy)

    page = browser.new_page(viewport={"width": 1280, "height": 1200})
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.route("http://**/*", answer)
    page.goto(ADDRESS)
    page.locator("[data-fit=drawn]").wait_for()
    yield page
    page.close()
    assert faults == []


def part(page, name, attribute):
    return page.evaluate(f"name => Bokeh.documents[0].get_model_by_name(name).{attribute}", name)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def drag(page, start, end):
    page.mouse.move(*page.evaluate(SCREEN, ["lower", start, 0]))
    page.mouse.down()
    page.mouse.move(*page.evaluate(SCREEN, ["lower", end, 0]))
    page.mouse.up()


def saved(page, kind):
    with page.expect_download() as download:
        press(page, kind)
    assert download.value.suggested_filename == f"lab-fit.{kind.lower()}"
    return download.value.path().read_bytes()


def words(svg):
    return [text for text in ElementTree.fromstring(svg).itertext() if text.strip()]


def extent(svg, name):
    outline = ElementTree.fromstring(svg).find(f".//*[@class='{name}']").get("d")
    pixels = np.array(re.findall(r"[ML]([\d.]+)[ ,]([\d.]+)", outline), float)
    return [*pixels.min(axis=0), *pixels.max(axis=0)]


def spacing(two_theta):
    return 1.5406 / (2 * np.sin(np.radians(two_theta / 2)))


def test_a_zoom_shows_every_point_in_all_panels_and_survives_a_change_of_axis(page, result):
    drag(page, 26, 32)
    assert [part(page, "cumulative", f"x_range.{end}") for end in ("start", "end")] == pytest.approx([26, 32], abs=0.1)
    x = result.curves["lab"].x
    assert set(x[(x > 26.2) & (x < 31.8)]) <= set(part(page, "chi", "data_source.data.x"))
    page.mouse.move(*page.evaluate(SCREEN, ["reflections", part(page, "ticks", "data.x[0]"), 0]))
    expect(page.get_by_text("1 1 0", exact=True)).to_be_visible()
    press(page, "d")
    assert part(page, "upper", "x_range.start") == pytest.approx(spacing(32), abs=0.01)
    assert part(page, "ticks", "data.x[0]") == pytest.approx(4.594 / 2**0.5, abs=0.01)
    assert part(page, "unexplained", "data.x[0]") == pytest.approx(spacing(31), abs=0.001)
    page.locator(".plot").press("Home")
    assert part(page, "upper", "x_range.end") == pytest.approx(spacing(x[0]), abs=0.001)


def test_a_peak_of_one_point_among_60000_is_drawn_at_its_height(page, result):
    x = np.linspace(20, 120, 60_000)
    flat = np.ones_like(x)
    spiked = np.where(np.arange(len(x)) == 15_001, 9.0, flat)
    phases = dict.fromkeys(result.curves["lab"].phases, flat)
    curves = lamella.Curves("two_theta", x, flat, flat, spiked, flat, x > 0, phases)
    body = HEAD + result_html(replace(result, curves={"lab": curves}))
    page.route(ADDRESS, lambda route: route.fulfill(body=body, content_type="text/html"))
    page.reload()
    page.locator("[data-fit=drawn]").wait_for()
    for curve, peak in [("calculated", 9), ("difference", -8)]:
        drawn = part(page, curve, "data_source.data")
        assert (x[15_001], peak) in zip(drawn["x"], drawn["y"], strict=True)
        assert len(drawn["x"]) < 3000


def test_regions_dragged_in_d_reach_the_workbench_in_two_theta(page):
    press(page, "d")
    press(page, "Exclude")
    for low, high in [(30, 33), (32, 34), (40, 42)]:
        drag(page, spacing(low), spacing(high))
    page.get_by_role("button", name="Keep").last.click()
    link = page.get_by_role("link", name="Refine again without these regions").get_attribute("href")
    query = parse_qs(urlsplit(link).query)
    [(name, *ends)] = (region.split(":") for region in query.pop("exclude"))
    assert (name, query) == ("lab", {"run": ["7"], "start": ["result"]})
    assert [float(end) for end in ends] == pytest.approx([30, 34], abs=0.1)


def test_the_saved_figure_is_that_of_the_outputs_until_the_view_changes(page, result):
    reflections = reflection_rows(result, "lab", "lab-reflections.csv")
    whole = saved(page, "SVG")
    written = fit_svg(result.curves["lab"], reflections)
    assert words(whole) == words(written)
    for name in ("observed", "calculated", "phase1", "difference", "ticks"):
        assert extent(whole, name) == pytest.approx(extent(written, name), abs=1)
    drag(page, 26, 32)
    press(page, "Q")
    press(page, "Root")
    page.get_by_label("Background").uncheck()
    changed = set(words(saved(page, "SVG")))
    assert {"Q (Å⁻¹)", "√Intensity", "2.1"} <= changed and not {"Background", "3"} & changed
    page.get_by_label("with Rwp and weights").check()
    inset = set(words(saved(page, "SVG"))) - changed
    assert {weight_text(phase) for phase in read_summary(result.summary).phases} < inset
    assert f"{result.summary['rwp']:.2f} %" in inset
    assert struct.unpack(">4s12xI", saved(page, "PNG")[:20]) == (b"\x89PNG", 3600)


def test_the_report_gives_regions_as_a_line_of_the_model(page, result, tmp_path):
    (tmp_path / "report.html").write_text(report_html(result), encoding="utf-8")
    page.goto((tmp_path / "report.html").as_uri())
    page.locator("[data-fit=drawn]").wait_for()
    press(page, "Exclude")
    drag(page, 30.5, 33.5)
    expect(page.locator("[data-region-text]")).to_contain_text("exclude: [[30.")
    expect(page.locator("[data-refine-again]")).to_be_hidden()
