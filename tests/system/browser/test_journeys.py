"""What a scientist does, in Chromium, against the real server, broker and worker."""

import pytest
from playwright.sync_api import expect

import lamella
from support.match_results import batch_files

# The first fit on a computer compiles the kernels.
FIT_MILLISECONDS = 180_000
PLOTTED = "name => Bokeh.documents[0].get_model_by_name(name)"


@pytest.fixture
def diamond():
    return dict(lamella.examples()["diamond"].files())


def choose(page, files):
    payloads = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files.items()]
    page.locator("input[type=file]").set_input_files(payloads)


def refined_probability(page):
    page.locator("[data-fit=drawn], .state.failed").wait_for(timeout=FIT_MILLISECONDS)
    expect(page.locator(".state.failed")).to_have_count(0)
    value, bracket, _ = page.locator("[data-parameter=pa] td").first.inner_text().partition("(")
    assert bracket, "the probability has no esd"
    return float(value)


def plotted(page, name, attribute):
    return page.evaluate(f"{PLOTTED}.{attribute}", name)


def test_uploaded_files_are_refined_by_the_worker_and_the_probability_is_on_the_page(page, diamond, tmp_path):
    page.goto("/")
    choose(page, diamond)
    page.get_by_role("button", name="Start the refinement").click()
    assert refined_probability(page) == pytest.approx(0.7, abs=0.01)

    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    download.value.save_as(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert refined_probability(page) == pytest.approx(0.7, abs=0.01)


def test_the_example_is_one_click_away_and_its_plot_changes_scale(page):
    page.goto("/")
    page.get_by_role("button", name="Run the diamond example").click()
    assert refined_probability(page) == pytest.approx(0.7, abs=0.01)

    tallest = plotted(page, "curves", "data.observed.reduce((a, b) => Math.max(a, b))")
    for scale, top in [("Root", f"Math.sqrt({tallest})"), ("Log", f"Math.log10({tallest})"), ("Linear", tallest)]:
        page.get_by_role("button", name=scale, exact=True).click()
        page.wait_for_function(f"name => Math.abs(({PLOTTED})(name).y_range.end / {top} - 1) < 0.1", arg="upper")
    page.get_by_label("Calculated").uncheck()
    assert plotted(page, "calculated", "visible") is False


def test_files_chosen_one_by_one_survive_a_mistake_that_is_mended_on_the_page(page, diamond):
    page.goto("/")
    choose(page, {"model.yaml": diamond["model.yaml"].replace(b"geometry:", b"geomtry:")})
    choose(page, {"monday.xy": diamond["diamond.xy"]})
    page.get_by_label("Title").fill("Monday's sample")
    page.get_by_role("button", name="Start the refinement").click()
    expect(page.get_by_role("alert")).to_contain_text("model.yaml, line")

    editor = page.locator("textarea")
    editor.fill(editor.input_value().replace("geomtry:", "geometry:"))
    page.get_by_label("Title").press("Enter")
    assert refined_probability(page) == pytest.approx(0.7, abs=0.01)
    expect(page.get_by_role("heading", level=1)).to_have_text("Monday's sample")


def test_an_uploaded_series_plots_the_chosen_parameter_and_step(page):
    page.goto("/")
    choose(page, lamella.examples()["series"].files())
    page.get_by_role("button", name="Start the refinement").click()
    page.locator("[data-series=drawn]").wait_for(timeout=FIT_MILLISECONDS)
    page.locator("[data-series] select").select_option("Mg B")
    values = page.evaluate("Bokeh.documents.map(one => one.get_model_by_name('trend')).find(Boolean).data.y")
    assert values == pytest.approx([0.3, 0.5, 0.7, 0.9, 1.1], abs=0.1)
    page.locator("[data-steps] select").select_option(index=4)
    expect(page.locator("[data-fit=drawn]:visible h2")).to_contain_text("1100K.xy")


def test_a_run_is_continued_compared_with_its_start_and_exported(page, tmp_path):
    page.goto("/examples/")
    page.get_by_role("button", name="Run the diamond example").click()
    first = refined_probability(page)
    with page.expect_navigation():
        page.get_by_role("button", name="Continue from the result").click()
    assert refined_probability(page) == pytest.approx(first, abs=0.001)
    for kind, opening in (("SVG", b"<svg"), ("PNG", b"PNG")):
        with page.expect_download() as download:
            page.get_by_role("button", name=kind, exact=True).click()
        assert opening in download.value.path().read_bytes()[:200]
    for name, word in (("lab-fit.csv", b"calculated"), ("result.cif", b"_pd_calc_intensity_total")):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        assert word in download.value.path().read_bytes()

    page.goto("/runs/")
    expect(page.locator("tbody tr").first).to_contain_text("2 steps")
    page.locator("tbody th a").first.click()
    page.get_by_text("Step 2 of 2 in this refinement").click()
    for number in (1, 2):
        page.get_by_label(f"Compare step {number}").check()
    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_role("row").filter(has=page.get_by_text("pa", exact=True))).to_contain_text(str(first))


def test_a_pattern_is_identified_with_chosen_elements_and_one_click_refines_the_answer(page):
    pattern = {
        "name": "rock.xy",
        "mimeType": "text/plain",
        "buffer": lamella.examples()["identify"].files()["unknown.xy"],
    }
    page.goto("/identify/")
    page.get_by_label("Measured pattern").set_input_files(pattern)
    page.get_by_label("Wavelength").fill("CuKa")
    for symbol in ("Si", "Ca", "C", "O", "Fe", "Mg"):
        page.get_by_label(symbol, exact=True).check()
    page.get_by_role("button", name="Find the phases").click()
    page.locator("[data-fit=drawn], .state.failed").wait_for(timeout=FIT_MILLISECONDS)
    expect(page.locator("#matches table").first.locator("tbody th")).to_have_text(["Quartz", "Calcite", "Hematite"])
    page.get_by_role("button", name="Refine these phases").click()
    page.get_by_role("button", name="Continue from the result").wait_for(timeout=FIT_MILLISECONDS)
    expect(page.locator("[data-phase]")).to_have_count(3)


def test_a_batch_gives_one_table_and_one_of_its_patterns_is_searched_again_without_a_phase(page):
    files = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in batch_files().items()]
    page.goto("/identify/")
    page.get_by_label("Measured pattern").set_input_files(files)
    page.get_by_label("Wavelength").fill("CuKa")
    page.get_by_role("button", name="Find the phases").click()
    page.locator("[data-fit=drawn], #state.failed").wait_for(timeout=FIT_MILLISECONDS)
    expect(page.locator("#batch thead .phase")).to_have_text(["Corundum", "Fluorite", "Zincite"])
    expect(page.locator("#batch tbody tr").last).to_contain_text("this is not a powder pattern")

    found = page.locator("#matches table").first.locator("tbody th")
    page.get_by_role("button", name="Search first.xy alone").click()
    expect(found).to_have_text(["Corundum", "Zincite"], timeout=FIT_MILLISECONDS)
    page.get_by_role("button", name="Forbid Zincite").click()
    expect(found).to_have_text(["Corundum"], timeout=FIT_MILLISECONDS)
    expect(page.locator("#unknown")).to_contain_text("2.47")
    page.get_by_label("Phases to require or forbid").fill("zincite")
    page.keyboard.press("Enter")
    expect(page.locator("#search-terms li")).to_contain_text(["Required zincite"], timeout=FIT_MILLISECONDS)
    expect(found).to_have_count(2)
