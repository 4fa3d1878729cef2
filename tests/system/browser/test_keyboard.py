"""A fit with no pointer."""

from playwright.sync_api import expect

import lamella
from support.accessibility import serious_faults
from support.workbench import settled, step_outcome


def tab_to(page, target, most):
    """Fails if that takes more presses of Tab."""
    for _ in range(most):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"{target} is over {most} presses away")


def choose_file(page, label, name, most):
    tab_to(page, page.get_by_label(label), most)
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    content = lamella.examples()["glassy-ash"].files()[name]
    chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": content})
    page.get_by_role("listitem").filter(has_text=name).wait_for()
    settled(page)


def test_a_fit_is_made_and_repeated_by_the_keyboard_alone(page):
    page.goto("/workbench/")
    settled(page)
    choose_file(page, "Drop a pattern here", "ash.xy", 25)
    tab_to(page, page.get_by_label("Tube", exact=True), 10)
    page.keyboard.press("ArrowDown")
    settled(page)
    choose_file(page, "Add a phase", "quartz.cif", 20)
    page.keyboard.press("ControlOrMeta+Enter")
    assert step_outcome(page) == "done"
    expect(page.locator("#step-answer")).to_contain_text("4.91")
    for fold in page.locator("#forms details:not([open]) > summary").element_handles():
        fold.press("Enter")
    assert serious_faults(page) == []

    page.reload()
    settled(page)
    tab_to(page, page.get_by_role("link", name="Skip to Refine"), 1)
    page.keyboard.press("Enter")
    expect(page.locator("#run")).to_be_focused()
    page.get_by_role("tab", name="YAML").press("Enter")
    page.get_by_role("textbox", name="The model as YAML").wait_for(state="attached")
    assert serious_faults(page) == []
