"""Pages of the real site in Chromium."""

import io
import shutil
import time

import numpy as np
from harness import Case
from playwright.sync_api import sync_playwright
from server import serving

import lamella

POINTS = 60_000
PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
SPAN = "() => { const { start, end } = Bokeh.documents[0].get_model_by_name('upper').x_range; return end - start; }"


def dense_mixture():
    files = dict(lamella.examples()["rutile-corundum"].files())
    x, y = np.loadtxt(io.BytesIO(files["mixture.xy"]), usecols=(0, 1)).T
    fine = np.linspace(x[0], x[-1], POINTS)
    stream = io.BytesIO()
    np.savetxt(stream, np.column_stack([fine, np.random.default_rng(1).poisson(np.interp(fine, x, y))]), "%.8g")
    return files | {"mixture.xy": stream.getvalue()}


def until_zoomed(page, address):
    started = time.perf_counter()
    page.goto(address, wait_until="commit")
    page.wait_for_function("() => document.querySelector('[data-fit=drawn]')")
    whole = page.evaluate(SPAN)
    box = page.evaluate(
        "() => { const plot = document.querySelector('.plot'); plot.scrollIntoView();"
        "return plot.getBoundingClientRect().toJSON(); }"
    )
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 100)
    page.mouse.up()
    page.evaluate(PAINTED)
    seconds = time.perf_counter() - started
    assert page.evaluate(SPAN) < whole / 3
    return seconds


def result_page():
    """The median of five visits, each in a new tab, from navigation until the plot is drawn and has zoomed once."""
    with serving(workers=1) as site, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        )
        context = browser.new_context(viewport={"width": 1440, "height": 900})
        page = context.new_page()
        page.goto(site.link)
        payloads = [
            {"name": name, "mimeType": "text/plain", "buffer": content} for name, content in dense_mixture().items()
        ]
        page.locator("input[type=file]").set_input_files(payloads)
        page.get_by_role("button", name="Start the refinement").click()
        page.locator("[data-fit=drawn]").wait_for(timeout=300_000)
        times = []
        for _ in range(5):
            with context.new_page() as visit:
                times.append(until_zoomed(visit, page.url))
        return float(np.median(times))


SLIDE = """async (share) => {
    const slider = document.querySelector('input[type=range]'), label = document.querySelector('#rwp');
    const before = label.textContent;
    const started = performance.now();
    slider.value = share * slider.max;
    slider.dispatchEvent(new Event('input', {bubbles: true}));
    while (label.textContent === before) await new Promise(requestAnimationFrame);
    await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
    return performance.now() - started;
}"""


def slider():
    """The median from a move of the slider until the new pattern is painted."""
    with serving(workers=1) as site, sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        ).new_page()
        page.goto(site.link)
        page.goto(f"{site.address}/workbench/?example=diamond")
        page.locator("#rwp", has_text="%").wait_for(timeout=300_000)
        return float(np.median([page.evaluate(SLIDE, share) for share in np.linspace(0.55, 0.95, 21).tolist()])) / 1000


STEP = """async () => {
    const bench = document.querySelector('#bench');
    const started = performance.now();
    document.querySelector('#run').click();
    while (bench.dataset.step === 'running') await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
    return performance.now() - started;
}"""


def step_overhead():
    """The median of nine steps on a mixture, less the seconds that the worker spent on the fit itself.

    A step lasts from the press of Refine until the curves, the findings and the refined values are painted.
    """
    with serving(workers=1) as site, sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        ).new_page(viewport={"width": 1440, "height": 900})
        page.goto(site.link)
        page.goto(f"{site.address}/workbench/?example=rutile-corundum")
        page.locator("#rwp", has_text="%").wait_for(timeout=300_000)
        waits = [page.evaluate(STEP) / 1000 for _ in range(10)]
        run = page.get_by_role("link", name="Full result").get_attribute("href").split("/")[-2]
        steps = page.request.get(f"{site.address}/api/v1/runs/{run}/steps/").json()
        assert {step["state"] for step in steps} == {"done"}
        overheads = [wait - step["seconds"] for wait, step in zip(waits, steps, strict=True)]
        return float(np.median(overheads[1:]))


CASES = [
    Case("step", "Page: from pressing Refine to the new fit, less the calculation", step_overhead, 0.5),
    Case("slider", "Page: a slider redraws the diamond example", slider, 0.2),
    Case("result-page", "Page: a result with 60,000 points is drawn and zoomed once", result_page, 1.5),
]
