"""A newcomer's first minute: an install in a new environment, `serve`, and the diamond example in Chromium.

They need uv and Chromium, and the packages from an index. The time is from `serve` to the drawn fit.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from harness import Case
from playwright.sync_api import sync_playwright

CHECKOUT = Path(__file__).resolve().parents[2]


def installed(folder, source):
    run = partial(subprocess.run, check=True, cwd=folder, stdout=subprocess.DEVNULL)
    if source == "wheel":
        run(["uv", "build", "--quiet", "--wheel", "--out-dir", folder, CHECKOUT])
    run(["uv", "venv", "--quiet", "--python", sys.executable, "env"])
    package = next(folder.glob("*.whl")) if source == "wheel" else f"git+{CHECKOUT.as_uri()}"
    run(["uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", "env", package])
    return folder / "env" / "bin" / "lamella-server"


def first_fit(source):
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        faults = []
        command = [installed(folder, source), "serve", "--port", "0"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("response", lambda response: response.status < 400 or faults.append(response.url))
        environment = os.environ | {"LAMELLA_HOME": str(folder / "home")}
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
            try:
                announcement = next(line for line in server.stdout if "/sign-in/" in line)
                page.goto(announcement.strip())
                page.get_by_role("button", name="Run the diamond example").click()
                page.locator("[data-fit=drawn]").wait_for(timeout=300_000)
                seconds = time.perf_counter() - started
                assert abs(float(page.locator("[data-parameter=pa] td").first.inner_text().split("(")[0]) - 0.7) < 0.01
                assert faults == []
            finally:
                server.terminate()
                server.communicate()
    return seconds


CASES = [
    Case(
        "cold-wheel", "A new install from a wheel: `serve` to the first fit, two cores", partial(first_fit, "wheel"), 60
    ),
    Case("cold-git", "The same from a git URL", partial(first_fit, "git"), 60),
]
