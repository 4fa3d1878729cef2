"""The forms of patterns and phases, used in Chromium with no YAML."""

import math

import pytest
from playwright.sync_api import expect

from lamella.parameters.document import parse_yaml
from support.workbench import model_text, settled, step_outcome


def model(page):
    return parse_yaml(model_text(page), "model.yaml")[0]


def control(page, label):
    return page.get_by_label(label, exact=True).first


def enter(page, label, text):
    control(page, label).fill(text)
    page.keyboard.press("Tab")
    settled(page)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()
    settled(page)


def tick(page, label):
    control(page, label).click()
    settled(page)


def unfold(page, title):
    page.locator("#forms summary").get_by_text(title, exact=True).click()


def beside(page, label, selector):
    """The nearest such element to a control."""
    holder = f"xpath=ancestor::*[.//*[contains(@class, '{selector}')]][1]"
    return control(page, label).locator(holder).locator(f".{selector}")


def state_of(page, label):
    return beside(page, label, "refine-state").locator("span")


def refine(page):
    page.locator("#run").click()
    assert step_outcome(page) == "done"
    settled(page)


def test_a_crystal_is_edited_after_a_fit_with_no_dead_end(page, reference):
    folder = reference / "rietveld" / "pbso4"
    page.goto("/workbench/")
    page.get_by_label("Drop a pattern here").set_input_files([folder / "PBSO4.XRA", folder / "PbSO4-Wyckoff.cif"])
    control(page, "Tube").select_option("CuKa")
    enter(page, "Range from", "50-20")
    expect(beside(page, "Range from", "field-problem")).to_have_text(
        "The range must run from a lower to a higher value."
    )
    enter(page, "Range from", "19-50")
    enter(page, "Exclude", "1e-3-19.5")
    enter(page, "Exclude", "-2--1")
    pattern = model(page)["patterns"]["PBSO4"]
    assert pattern["range"] == [19, 50]
    assert pattern["exclude"] == [[0.001, 19.5], [-2, -1]]

    expect(state_of(page, "a (Å)")).to_have_text("plan")
    tick(page, "Refine b (Å)")
    expect(state_of(page, "b (Å)")).to_have_text("free")
    tick(page, "Refine b (Å)")
    expect(state_of(page, "b (Å)")).to_have_text("held")
    press(page, "Leave b (Å) to the plan")
    expect(state_of(page, "b (Å)")).to_have_text("plan")
    tick(page, "Isotropic B")
    refine(page)
    expect(state_of(page, "a (Å)")).to_have_text("plan: freed")

    fitted = model(page)
    terms = fitted["patterns"]["PBSO4"]["background"]["chebyshev"]
    unfold(page, "Corrections and background")
    expect(control(page, "Background terms")).to_have_value(str(len(terms)))
    enter(page, "Background terms", str(len(terms) + 2))
    assert model(page)["patterns"]["PBSO4"]["background"]["chebyshev"] == [*terms, 0, 0]

    unfold(page, "Atoms")
    press(page, "Leave S b to the plan")
    expect(state_of(page, "S b")).to_contain_text("plan")
    expect(state_of(page, "Pb b")).to_have_text("free")
    lead_b = float(control(page, "Pb b").input_value())
    tick(page, "Anisotropic U")
    lead = model(page)["phases"]["PbSO4-Wyckoff"]["atoms"]["Pb"]
    assert "b" not in lead
    assert lead["u22"] == pytest.approx(lead_b / (8 * math.pi**2), abs=1e-6)
    unfold(page, "Displacement ellipsoids")
    expect(state_of(page, "Pb u13")).to_have_text("free")
    expect(state_of(page, "Pb u12")).to_have_text("held")  # Pb lies on a mirror plane
    press(page, "Make all atoms isotropic")
    assert float(control(page, "Pb b").input_value()) == pytest.approx(lead_b, abs=1e-4)

    unfold(page, "Restraints")
    press(page, "Restrain a distance")
    expect(beside(page, "Restraint 1 target", "field-problem")).to_have_text("This is needed.")
    expect(control(page, "Pb y")).to_have_attribute("placeholder", "0.25")  # the CIF's values outlast a mistake
    control(page, "Restraint 1 atom 1").select_option("S")
    enter(page, "Restraint 1 target", "1.47")
    assert model(page)["phases"]["PbSO4-Wyckoff"]["restraints"] == [
        {"distance": ["S", "O"], "esd": 0.02, "value": 1.47}
    ]

    press(page, "Make Pawley")
    assert model(page)["phases"]["PbSO4-Wyckoff"]["kind"] == "pawley"
    expect(page.locator("#messages .error")).to_have_count(0)


def test_a_pair_distribution_function_has_its_own_instrument(page, reference):
    page.goto("/workbench/")
    page.get_by_label("Drop a pattern here").set_input_files(reference / "total" / "measured-ni-xray.gr")
    enter(page, "Qmax (Å⁻¹)", "25")
    enter(page, "Qdamp (Å⁻¹)", "0.04")
    enter(page, "Range from", "1.5-10")
    unfold(page, "Corrections and background")
    for absent in ("Tube", "Geometry", "Divergence slit", "Zero"):
        expect(page.get_by_label(absent, exact=True)).to_have_count(0)

    control(page, "Another kind of phase").select_option("crystal")
    enter(page, "Space group", "Fm-3m")
    enter(page, "a (Å)", "3.52")
    enter(page, "Label of a new atom", "Ni")
    enter(page, "Ni type", "Ni")
    expect(page.locator("#messages .error")).to_have_count(0)
    refine(page)
    assert float(control(page, "a (Å)").input_value()) == pytest.approx(3.524, abs=0.005)
    expect(state_of(page, "Qdamp (Å⁻¹)")).to_have_text("plan: freed")
