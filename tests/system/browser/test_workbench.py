"""From raw files to a fit in the workbench, in Chromium against the real server."""

import re

import pytest
from playwright.sync_api import expect

import lamella
from lamella.editing.additions import document_of
from support.workbench import FIT_MILLISECONDS, model_text, set_model_text, settled, step_outcome


def shows(page, curve):
    page.locator(f"#plot[data-shows={curve}]").wait_for(timeout=FIT_MILLISECONDS)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Tab")


def refine(page):
    """Goes on to the result's own page."""
    page.get_by_role("button", name="Refine", exact=True).click()
    assert step_outcome(page) == "done"
    page.get_by_role("link", name="Full result").click()
    expect(page.locator(".figures")).to_contain_text("Converged in")


def refined(page, name):
    value, bracket, _ = page.locator(f'[data-parameter="{name}"] td').first.inner_text().partition("(")
    assert bracket, f"{name} has no esd"
    return float(value)


def misfit(locator):
    return float(re.search(r"([\d.]+) %", locator.inner_text())[1])


@pytest.fixture
def diamond(page):
    page.goto("/workbench/?example=diamond")
    shows(page, "calculated")
    return page


def test_the_columns_and_unit_of_a_table_are_chosen_on_the_page(page, tmp_path):
    rows = "".join(f"{0.3 + step / 100},{400 + step % 7},{900 + step % 5}\n" for step in range(100))
    (tmp_path / "scans.csv").write_text("position,as made,annealed\n" + rows)
    page.goto("/workbench/")
    page.get_by_label("Drop a pattern here").set_input_files(tmp_path / "scans.csv")
    shows(page, "observed")
    expect(page.get_by_text("which is a guess")).to_be_visible()
    page.get_by_label("Column of intensity").select_option(label="3: annealed")
    settled(page)
    page.get_by_label("Unit of x").select_option(label="Radians")
    assert re.search(r"""y"?: ['"]?3[\s\S]*unit: rad""", model_text(page))
    expect(page.get_by_text("which is a guess")).to_have_count(0)


def test_lead_sulfate_goes_from_a_raw_file_and_a_cif_to_a_converged_fit(page, reference):
    folder = reference / "rietveld" / "pbso4"
    page.goto("/workbench/")
    expect(page.get_by_role("button", name="Refine", exact=True)).to_be_disabled()
    page.get_by_label("Drop a pattern here").set_input_files(folder / "PBSO4.XRA")
    shows(page, "observed")
    page.get_by_label("Tube").select_option("CuKa")
    page.get_by_label("Add a phase").set_input_files(folder / "PbSO4-Wyckoff.cif")
    shows(page, "calculated")
    page.get_by_text("Atoms", exact=True).click()
    expect(page.get_by_label("Pb y", exact=True)).to_have_attribute("placeholder", "0.25")
    page.get_by_role("button", name="Slide Pb y").click()
    expect(page.locator("#messages .error")).to_contain_text("Pb y cannot move")
    page.get_by_label("Coordinates").check()
    page.get_by_label("Isotropic B").check()
    expect(page.locator("#viewer canvas")).to_be_visible()
    refine(page)
    assert misfit(page.locator(".figures dd").first) < 12
    assert refined(page, "PbSO4-Wyckoff.cell.a") == pytest.approx(8.48, abs=0.005)
    assert refined(page, "PbSO4-Wyckoff.Pb.x") == pytest.approx(0.188, abs=0.001)


def test_kaolinite_goes_through_the_layer_builder_to_a_refined_slip_and_back_to_the_builder(page, reference):
    folder = reference / "stacking" / "measured" / "kaolinite"
    page.goto("/workbench/")
    page.get_by_label("Drop a pattern here").set_input_files([folder / "kga1.xy", folder / "kaolinite.cif"])
    page.get_by_label("Tube").select_option("CuKa")
    enter(page, "Range from", "10")
    enter(page, "Range to", "42")
    page.get_by_role("button", name="Cut into layers").click()
    builder = page.get_by_role("dialog")
    expect(builder.get_by_role("img", name="Side view of the layers")).to_be_visible(timeout=FIT_MILLISECONDS)
    builder.get_by_label("Allowed by").select_option(index=1)
    builder.get_by_role("button", name="Remove fault 1").click()
    expect(builder.get_by_role("checkbox", checked=True)).to_have_count(1)
    builder.get_by_role("button", name="Slip").click()
    expect(builder.get_by_label("Shift along a and b")).to_have_value("0, 1/3")
    builder.get_by_role("button", name="Add the stack").click()
    expect(page.get_by_label("p from A to A", exact=True)).to_have_value("1 - p_slip", timeout=FIT_MILLISECONDS)
    assert "kind: crystal" not in model_text(page)
    page.get_by_role("button", name="Refine", exact=True).click()
    assert step_outcome(page) == "done"
    fitted = document_of(model_text(page))
    slip = fitted["parameters"]["p_slip"]
    # KGa-1 is a low-defect kaolinite: faulted beyond the starting 0.05, and far from random.
    assert 0.06 < slip["value"] < 0.4

    page.reload()
    page.get_by_role("button", name="Edit in the builder").click()
    expect(builder.get_by_role("img", name="Side view of the layers")).to_be_visible(timeout=FIT_MILLISECONDS)
    assert float(builder.get_by_label("Probability").input_value()) == pytest.approx(slip["value"], abs=1e-5)
    builder.get_by_role("button", name="Turbostratic").click()
    builder.get_by_role("button", name="Update the stack").click()
    expect(builder).to_be_hidden(timeout=FIT_MILLISECONDS)
    rebuilt = document_of(model_text(page))
    assert list(rebuilt["parameters"]) == ["p_slip", "p_turbostratic"]
    assert rebuilt["parameters"]["p_slip"] == slip
    [before] = fitted["phases"].values()
    [after] = rebuilt["phases"].values()
    assert (after["cell"], after["layers"]) == (before["cell"], before["layers"])
    expect(page.locator("#messages .error")).to_have_count(0)


def test_the_slider_redraws_while_it_is_held_and_writes_the_model_when_let_go(diamond):
    page = diamond
    rwp = diamond.locator("#rwp")
    before = misfit(rwp)
    text = model_text(page)
    picture = page.locator("#plot").screenshot()
    box = page.get_by_role("slider").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.69 * box["width"], box["y"] + box["height"] / 2)
    expect(rwp).not_to_contain_text(f"{before:.2f}")
    assert misfit(rwp) < before, "the pattern was simulated with 0.7"
    assert page.locator("#plot").screenshot() != picture
    assert model_text(page) == text
    page.mouse.up()
    assert float(re.search(r"pa: \{value: ([\d.]+), min: 0, max: 1", model_text(page))[1]) == pytest.approx(
        0.7, abs=0.02
    )

    page.get_by_text("Atoms of layer A").click()
    page.get_by_role("button", name="Slide A atom 1 z").click()
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuetext", "-0.2575")


def test_forms_and_yaml_edit_one_model_which_keeps_its_comments_and_survives_a_reload(diamond):
    page = diamond
    original = model_text(diamond)
    enter(page, "pa", "0.6")
    page.get_by_label("Refine pa", exact=True).uncheck()
    text = model_text(page)
    assert text == original.replace("0.5, min: 0, max: 1, refine: true", "0.6, min: 0, max: 1, refine: false")

    page.get_by_role("tab", name="YAML").click()
    expect(page.locator("#text .ace_comment").first).to_contain_text("# Diamond with stacking faults.")
    set_model_text(page, text.replace("gamma: 120", "gama: 120"))
    line = 1 + text[: text.index("gamma: 120")].count("\n")
    expect(page.locator("#text .ace_error")).to_have_text(str(line))
    expect(page.locator("#messages")).to_contain_text("gama")
    page.get_by_role("textbox", name="The model as YAML").press("Shift+Tab")
    expect(page.get_by_role("tab", name="YAML")).to_be_focused()
    set_model_text(page, text.replace("range: [12, 148]", "range: [20, 100]").replace("  lab:", "  <b>lab</b>:"))
    page.get_by_role("tab", name="Forms").click()
    expect(page.get_by_label("Range to")).to_have_value("100")

    page.reload()
    expect(page.get_by_label("Range from")).to_have_value("20")
    expect(page.get_by_label("pa", exact=True)).to_have_value("0.6")
    expect(page.get_by_role("heading", name="<b>lab</b>")).to_be_visible()


def test_dragging_over_the_plot_excludes_that_region_until_it_is_undone(diamond):
    page = diamond
    original = model_text(diamond)
    page.get_by_role("button", name="Exclude", exact=True).click()
    plot = page.locator("#plot")
    plot.drag_to(plot, source_position={"x": 1, "y": 60}, target_position={"x": 200, "y": 60})
    [[low, high]] = re.findall(r"exclude:\s+- \[([\d.]+), ([\d.]+)\]", model_text(page))
    assert float(low) == pytest.approx(12, abs=0.1)
    assert 30 < float(high) < 70
    page.get_by_role("button", name="Undo").click()
    assert model_text(page) == original


def test_a_file_that_is_no_pattern_is_named_and_the_next_one_is_taken(page):
    page.goto("/workbench/")
    drop = page.get_by_label("Drop a pattern here")
    drop.set_input_files({"name": "notes.xy", "mimeType": "text/plain", "buffer": b"no numbers here\n"})
    expect(page.locator("#messages .error")).to_contain_text("notes.xy")
    content = lamella.examples()["diamond"].files()["diamond.xy"]
    drop.set_input_files({"name": "diamond.xy", "mimeType": "text/plain", "buffer": content})
    shows(page, "observed")
    expect(page.locator("#messages .error")).to_have_count(0)


def test_the_plan_is_chosen_in_a_form_and_its_record_is_kept(diamond):
    record = "chosen: {rwp: 7.5, free: [lab.zero], held: []}"
    set_model_text(diamond, f"{model_text(diamond)}{record}\n")
    diamond.get_by_label("Plan", exact=True).select_option("basic")
    assert "plan: basic" in model_text(diamond)
    assert record in model_text(diamond)
    expect(diamond.locator("#messages .error")).to_have_count(0)


def test_a_measured_phase_has_a_shift_and_neither_cell_nor_size(page):
    page.goto("/workbench/?example=glassy-ash")
    shows(page, "calculated")
    text = model_text(page).replace("\nphases:\n", "\nphases:\n  blank: {kind: measured, file: ash.xy}\n")
    set_model_text(page, text)
    blank = page.get_by_role("group", name="Phase blank")
    expect(blank.get_by_label("Shift", exact=True)).to_be_visible()
    expect(blank).not_to_contain_text(re.compile("Å|Size"))
    expect(page.get_by_role("group", name="Phase quartz")).to_contain_text("Size, strain and texture")
