"""The model's text in the workbench, for browser tests."""

# The first fit on a computer compiles the kernels.
FIT_MILLISECONDS = 180_000


def settled(page):
    page.locator("#bench[aria-busy=false]").wait_for(timeout=FIT_MILLISECONDS)


def model_text(page):
    """The draft as the edits so far leave it, without opening the YAML tab."""
    settled(page)
    return page.evaluate("import('/static/lamella/workbench/store.js').then((store) => store.state.text)")


def set_model_text(page, text):
    """Pastes over all that is in the editor, and goes back to the tab that was open."""
    settled(page)
    open_tab = page.locator(".tabs [aria-selected=true]").get_attribute("id")
    page.get_by_role("tab", name="YAML").click()
    page.get_by_role("textbox", name="The model as YAML").press("ControlOrMeta+a")
    page.keyboard.insert_text(text)
    page.locator(f"#{open_tab}").click()
    settled(page)


def step_outcome(page):
    """Waits for the end of the step that was just started: done, failed or cancelled."""
    ended = page.locator("#bench[data-step]:not([data-step=running])")
    return ended.get_attribute("data-step", timeout=FIT_MILLISECONDS)
