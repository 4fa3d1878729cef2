"""Takes the tutorials' pictures from a site that it starts: python tests/release/pictures.py [TUTORIAL ...]

Each function does what its tutorial tells the reader to do, and yields the parts of the page that each picture shows.
The text of the last part is printed, for checking the figures that the tutorial quotes.
"""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

import lamella

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from support.workbench import settled, step_outcome  # noqa: E402
from system.browser.conftest import Site  # noqa: E402

FOLDER = ROOT / "docs" / "tutorials"
# Tall enough that no panel scrolls, and narrow enough that a picture's text can be read in the manual's column.
WINDOW = {"width": 1280, "height": 1900}
FIRST_SCREEN = {"width": 1280, "height": 800}
SEARCH_MILLISECONDS = 900_000
MARGIN_PIXELS = 4


def press(page, name):
    """A button that starts a step."""
    settled(page)
    page.get_by_role("button", name=name, exact=name == "Refine").first.click()
    assert step_outcome(page) == "done"
    settled(page)


def run_example(page, name):
    page.goto("/examples/")
    page.get_by_role("button", name=f"Run the {name} example").click()
    page.get_by_role("link", name="Download the report").wait_for(timeout=SEARCH_MILLISECONDS)


def card(page, text):
    return page.locator("main section", has_text=text).last


def first_fit(page):
    page.set_viewport_size(FIRST_SCREEN)
    page.goto("/workbench/?example=rutile-corundum")
    expect(page.locator("#rwp")).to_contain_text("unrefined")
    yield [page.locator("body")]
    page.set_viewport_size(WINDOW)
    press(page, "Refine")
    yield [page.locator(".bench-plot"), page.locator("#step-result")]
    page.get_by_label("Tube", exact=True).select_option("CuKa1")
    press(page, "Refine")
    yield [page.locator(".bench-plot"), page.locator("#step-result")]
    press(page, "Try:")
    page.get_by_role("button", name="Overlay step 2").click()
    expect(page.locator("#plot-title")).to_contain_text("Step 2")
    yield [page.locator(".bench-plot"), page.locator("#steps")]


def weighing_a_mixture(page):
    files = lamella.examples()["glassy-ash"].files()
    names = ("ash.xy", "quartz.cif", "calcite.cif", "corundum.cif")
    page.goto("/workbench/")
    settled(page)
    dropped = [{"name": name, "mimeType": "text/plain", "buffer": files[name]} for name in names]
    page.get_by_label("Drop a pattern here").set_input_files(dropped)
    page.get_by_label("Tube", exact=True).select_option("CuKa")
    press(page, "Refine")
    yield [page.locator(".bench-plot"), page.locator("#step-result")]
    press(page, "Try: Add hematite")
    yield [page.locator("#steps"), page.locator("#step-result")]
    page.locator("summary", has_text="Weighing").click()
    page.get_by_label("Internal standard", exact=True).select_option("corundum")
    page.get_by_label("Weighed in (wt%)", exact=True).fill("20")
    page.locator("summary", has_text="Microabsorption").click()
    page.get_by_label("Particle diameter (µm)", exact=True).fill("3")
    page.keyboard.press("Tab")
    settled(page)
    page.get_by_label("Add to Particle diameter by phase (µm)").fill("hematite")
    page.keyboard.press("Enter")
    page.get_by_label("Particle diameter by phase (µm) hematite", exact=True).fill("8")
    page.keyboard.press("Tab")
    press(page, "Refine")
    yield [page.locator("#step-result")]


def finding_faults(page):
    run_example(page, "honeycomb")
    yield [card(page, "Reading the map")]
    yield [card(page, "What the faults do for the fit")]


def finding_a_space_group(page):
    run_example(page, "wo3-subgroups")
    yield [card(page, "Decided.")]
    yield [card(page, "These are the fast fits").locator(".surface-maps")]


def automation(page):
    run_example(page, "series")
    page.locator("#trend").locator("canvas, svg").first.wait_for()
    yield [page.locator("[data-series]")]


TUTORIALS = {
    "first-fit": (first_fit, ["workbench.png", "first-step.png", "wrong-tube.png", "steps.png"]),
    "weighing-a-mixture": (weighing_a_mixture, ["missing-phase.png", "mixture.png", "glass.png"]),
    "finding-faults": (finding_faults, ["faults.png", "fault-fits.png"]),
    "finding-a-space-group": (finding_a_space_group, ["space-group.png", "candidates.png"]),
    "automation": (automation, ["expansion.png"]),
}


def save_picture(page, parts, path):
    """The rectangle around the parts, in 256 colours, which takes a third of the bytes."""
    page.mouse.move(0, 0)
    parts[-1].scroll_into_view_if_needed()
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
    boxes = [part.bounding_box() for part in parts]
    left = max(min(box["x"] for box in boxes) - MARGIN_PIXELS, 0)
    top = max(min(box["y"] for box in boxes) - MARGIN_PIXELS, 0)
    right = max(box["x"] + box["width"] for box in boxes) + MARGIN_PIXELS
    bottom = max(box["y"] + box["height"] for box in boxes) + MARGIN_PIXELS
    screenshot = page.screenshot(clip={"x": left, "y": top, "width": right - left, "height": bottom - top})
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(path, optimize=True)


def take_pictures(context, tutorials):
    for tutorial in tutorials:
        follow, names = TUTORIALS[tutorial]
        with context.new_page() as page:
            for name, parts in zip(names, follow(page), strict=True):
                save_picture(page, parts, FOLDER / name)
                print(f"--- {name}", " ".join(parts[-1].inner_text().split()), flush=True)


def main(tutorials):
    if unknown := set(tutorials) - set(TUTORIALS):
        sys.exit(f"There is no tutorial {', '.join(sorted(unknown))}; choose from {', '.join(TUTORIALS)}.")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or sys.exit("Chromium is not on the PATH.")
    with tempfile.TemporaryDirectory() as home, sync_playwright() as playwright:
        site = Site(Path(home), LAMELLA_WARM_UP="false")
        try:
            site.start()
            browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-lcd-text"])
            context = browser.new_context(base_url=site.address, viewport=WINDOW)
            context.set_default_timeout(120_000)
            expect.set_options(timeout=120_000)
            with context.new_page() as page:
                page.goto(site.link)
            take_pictures(context, tutorials)
        finally:
            site.stop()


if __name__ == "__main__":
    main(sys.argv[1:] or list(TUTORIALS))
