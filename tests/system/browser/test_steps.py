"""A whole refinement on one page, in Chromium against the real server."""

import re

import pytest
from playwright.sync_api import expect

from support.workbench import FIT_MILLISECONDS, model_text, settled, step_outcome


def opened(page, address):
    """Gives a list that grows with each later change of page."""
    page.goto(address)
    settled(page)
    loads = []
    page.on("load", lambda loaded: loads.append(loaded.url))
    return loads


def rwp(page):
    return float(re.search(r"([\d.]+) %", page.locator("#step-agreement").inner_text())[1])


def refine(page):
    page.get_by_role("button", name="Refine", exact=True).click()
    assert step_outcome(page) == "done"
    return rwp(page)


def step_row(page, number):
    return page.locator("#step-rows tr", has=page.get_by_role("link", name=f"Result of step {number}", exact=True))


def freed(page, number):
    address = step_row(page, number).get_by_role("link").get_attribute("href")
    return set(page.request.get(address.replace("/runs/", "/api/v1/runs/")).json()["result"]["parameters"])


def test_lead_sulfate_is_refined_step_by_step_and_branches_with_no_change_of_page(page, reference):
    folder = reference / "rietveld" / "pbso4"
    loads = opened(page, "/workbench/")
    page.get_by_label("Drop a pattern here").set_input_files([folder / "PBSO4.XRA", folder / "PbSO4-Wyckoff.cif"])
    page.get_by_label("Tube", exact=True).select_option("CuKa")
    page.get_by_label("Plan", exact=True).select_option("basic")
    misfits = [refine(page)]
    page.get_by_label("Coordinates", exact=True).check()
    misfits.append(refine(page))
    page.get_by_label("Isotropic B", exact=True).check()
    misfits.append(refine(page))
    page.get_by_text("Size, strain and texture").click()
    page.get_by_label("Texture axis h k l", exact=True).fill("0 0 1")
    page.keyboard.press("Control+Enter")
    assert step_outcome(page) == "done"
    misfits.append(rwp(page))
    assert misfits == sorted(set(misfits), reverse=True)
    assert misfits[-1] < 8
    textured = model_text(page)
    page.get_by_label("Exclude", exact=True).fill("20 to 22")
    refine(page)

    changes = ["First fit", "Freed coordinates", "Freed isotropic B", "Added texture about (0 0 1)", "Excluded 20–22"]
    expect(page.locator("#step-rows td:nth-child(2)")).to_have_text(changes[::-1])
    parameters = [freed(page, number) for number in range(1, 6)]
    assert parameters[0] < parameters[1] < parameters[2] < parameters[3] <= parameters[4]

    page.get_by_role("button", name="Go back to step 4").click()
    expect(page.locator("#rwp")).to_contain_text(f"{misfits[-1]:.2f} %, step 4")
    assert model_text(page) == textured
    page.get_by_label("Exclude", exact=True).fill("150 to 160")
    refine(page)
    expect(step_row(page, 6)).to_contain_text("From step 4: Excluded 150–160")
    assert "[20, 22]" not in model_text(page)

    picture = page.locator("#plot").screenshot()
    page.get_by_role("button", name="Overlay step 1").click()
    expect(page.locator("#plot-title")).to_contain_text("Step 1")
    assert page.locator("#plot").screenshot() != picture

    for _ in ("the refined values", "the excluded region"):
        page.get_by_role("button", name="Undo").click()
    assert model_text(page) == textured
    expect(step_row(page, 4)).to_have_attribute("aria-current", "step")
    assert loads == []

    expect(page.locator("#draft-status")).to_have_text("Saved", timeout=FIT_MILLISECONDS)
    page.reload()
    settled(page)
    expect(step_row(page, 4)).to_have_attribute("aria-current", "step")
    page.get_by_role("link", name="Result of step 6").click()
    expect(page.locator("h1")).to_have_text("PbSO4-Wyckoff on PBSO4, step 6")
    page.get_by_role("link", name="Open in the workbench").click()
    expect(page.locator("#step-rows tr")).to_have_count(6)
    expect(page.locator("#rwp")).to_contain_text("step 6")


def rutile_weight(page):
    return float(re.search(r"rutile\D*?(?:TiO₂)?\s*([\d.]+)\(", page.locator("#step-answer").inner_text())[1])


def test_a_mixture_is_mended_by_a_findings_button(page):
    loads = opened(page, "/workbench/?example=rutile-corundum")
    rutile = page.get_by_role("group", name="Phase rutile")
    rutile.get_by_label("Isotropic B", exact=True).uncheck()
    rutile.get_by_text("Atoms", exact=True).click()
    for atom in ("Ti", "O"):
        rutile.get_by_label(re.compile(f"^{atom} b$", re.IGNORECASE)).fill("3")
    page.get_by_label("Plan", exact=True).focus()
    page.get_by_label("Plan", exact=True).select_option("basic")
    before = refine(page)
    assert rutile_weight(page) > 33
    finding = page.locator("[data-finding=b]")
    assert page.request.get(finding.get_by_role("link").get_attribute("href")).ok

    finding.get_by_role("button", name="Try: Refine B in rutile").click()
    assert step_outcome(page) == "done"
    assert rwp(page) < 0.6 * before
    assert rutile_weight(page) == pytest.approx(30, abs=0.5), "the pattern was simulated with 30 %"
    expect(finding).to_have_count(0)
    expect(step_row(page, 2)).to_contain_text("Tried: Refine B in rutile")
    assert loads == []


def test_nothing_is_lost_to_a_step_that_is_edited_under_or_cancelled(page):
    opened(page, "/workbench/?example=diamond")
    held = []
    page.route("**/progress/", lambda route: held.append(route), times=1)
    with page.expect_request("**/progress/"):
        for key in ("Tab", "Enter", "Enter"):
            page.keyboard.press(key)
    page.get_by_label("Range to", exact=True).fill("140")
    page.keyboard.press("Tab")
    settled(page)
    held.pop().continue_()
    assert step_outcome(page) == "done"
    expect(page.get_by_label("Range to", exact=True)).to_have_value("140")
    assert float(page.get_by_label("pa", exact=True).input_value()) == pytest.approx(0.7, abs=0.01)

    page.get_by_text("More settings", exact=True).click()
    page.get_by_label("Random restarts", exact=True).fill("200")
    page.keyboard.press("Control+Enter")
    expect(page.locator("#rwp")).to_contain_text("refining", timeout=FIT_MILLISECONDS)
    text = model_text(page)
    page.get_by_role("button", name="Cancel").click()
    assert step_outcome(page) == "cancelled"
    expect(page.locator("#step-notice")).to_contain_text("Step 2 was cancelled")
    expect(step_row(page, 1)).to_have_attribute("aria-current", "step")
    assert model_text(page) == text

    failure = {"state": "failed", "problems": [{"message": "The <b>pattern</b> is not finite."}]}
    page.route("**/progress/", lambda route: route.fulfill(json=failure))
    page.get_by_label("Random restarts", exact=True).fill("0")
    page.keyboard.press("Control+Enter")
    assert step_outcome(page) == "failed"
    expect(page.locator("#step-notice .error")).to_contain_text("The <b>pattern</b> is not finite.")
    assert model_text(page) == text.replace("restarts: 200", "restarts: 0")
