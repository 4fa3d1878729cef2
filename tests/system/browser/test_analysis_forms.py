"""Analyses from their forms, with no YAML and on one page."""

import re

import pytest
from playwright.sync_api import expect

import lamella
from lamella.editing.additions import document_of
from support.workbench import FIT_MILLISECONDS, model_text, settled, step_outcome

NICKEL = b"""data_nickel
_cell_length_a 3.52
_cell_length_b 3.52
_cell_length_c 3.52
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_space_group_name_H-M_alt 'F m -3 m'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_U_iso_or_equiv
Ni 0 0 0 0.005
"""


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Tab")
    settled(page)


def choose(page, label, option):
    page.get_by_label(label, exact=True).select_option(label=option)
    settled(page)


def run(page):
    page.locator("#run").click()
    assert step_outcome(page) == "done"


def go_on(page):
    page.get_by_role("button", name="Go on from this model").click()
    expect(page.get_by_role("button", name="Go on from this model")).to_have_count(0, timeout=FIT_MILLISECONDS)
    return document_of(model_text(page))


def upload(name, content):
    return {"name": name, "mimeType": "text/plain", "buffer": content}


@pytest.fixture
def bench(page):
    """An empty workbench, which fails its test if another page is loaded."""
    page.goto("/workbench/")
    loads = []
    page.on("load", lambda _: loads.append(page.url))
    yield page
    assert loads == []


def test_kaolinite_goes_from_its_cif_through_find_faults_to_a_surface(bench, reference):
    page = bench
    folder = reference / "stacking" / "measured" / "kaolinite"
    page.get_by_label("Drop a pattern here").set_input_files([folder / "kga1.xy", folder / "kaolinite.cif"])
    page.get_by_label("Tube").select_option("CuKa")
    enter(page, "Range from", "10")
    enter(page, "Range to", "42")
    choose(page, "Kind of analysis", "Find faults")
    enter(page, "Stacking plane h", "0 0 1")
    enter(page, "Most faults to find", "1")
    run(page)
    parameters = go_on(page)["parameters"]
    # The pattern hardly tells a slip by b/3 from a mirror that moves the same atoms.
    [name] = parameters.keys() & {"p_slip", "p_mirror"}
    found = parameters[name]["value"]
    # KGa-1 is a low-defect kaolinite: faulted beyond doubt, and far from random.
    assert 0.06 < found < 0.4

    choose(page, "Kind of analysis", "Map an Rwp surface")
    page.get_by_label("Add an axis").select_option(name)
    enter(page, "Axis 1 from", "0.45-0.15")
    expect(page.locator(".field-problem")).to_contain_text("from a lower to a higher value")
    enter(page, "Axis 1 from", "0.15-0.45")
    enter(page, "Axis 1 points", "3")
    assert document_of(model_text(page))["analysis"] == {"kind": "surface", "axes": {name: [0.15, 0.45, 3]}}
    run(page)
    assert go_on(page)["parameters"][name]["value"] == pytest.approx(found, abs=0.03)


def test_total_scattering_fits_the_pair_distribution_that_is_loaded(bench, reference):
    page = bench
    measured = upload("nickel.gr", (reference / "total" / "measured-ni-xray.gr").read_bytes())
    page.get_by_label("Drop a pattern here").set_input_files([measured, upload("nickel.cif", NICKEL)])
    settled(page)
    enter(page, "Range from", "1.5")
    enter(page, "Range to", "15")
    enter(page, "Qmax (Å⁻¹)", "25")
    enter(page, "Qdamp (Å⁻¹)", "0.046")
    expect(page.get_by_label("Tube")).to_have_count(0)
    choose(page, "Kind of analysis", "Total scattering")
    run(page)
    assert float(re.search(r"([\d.]+) %", page.locator("#step-agreement").inner_text())[1]) < 10
    # The folder's README gives 3.5249 Å from an independent fit.
    assert document_of(model_text(page))["phases"]["nickel"]["cell"]["a"] == pytest.approx(3.5249, abs=0.002)


def test_a_series_lists_its_files_and_shows_the_temperatures_in_their_names(bench):
    page = bench
    files = lamella.examples()["series"].files()
    patterns = [upload(name, content) for name, content in files.items() if name.endswith(".xy")]
    page.get_by_label("Drop a pattern here").set_input_files([*patterns, upload("nickel.cif", NICKEL)])
    page.get_by_label("Tube").select_option("CuKa")
    choose(page, "Kind of analysis", "Fit a series")
    expect(page.get_by_label("Pattern 5 value")).to_have_attribute("placeholder", "1100, from the name")


def test_the_models_of_a_comparison_are_named_and_hold_parameters(page):
    page.goto("/workbench/?example=diamond")
    choose(page, "Kind of analysis", "Compare models")
    choose(page, "Model 2 special case of", "as given")
    enter(page, "Model 1 name", "faulted")
    choose(page, "Hold a parameter in Model 2", "pa")
    enter(page, "Model 2 holds pa at", "1/2")
    models = {"faulted": {}, "variant": {"within": "faulted", "fix": {"pa": "1/2"}}}
    assert document_of(model_text(page))["analysis"]["models"] == models
    expect(page.locator(".field-problem, #messages .error")).to_have_count(0)
