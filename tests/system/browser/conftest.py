import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

MANAGE = [sys.executable, str(Path(__file__).resolve().parents[3] / "manage.py")]


class Site:
    """A home folder, and the real `serve` command on it."""

    def __init__(self, home, **environment):
        self.home = home
        self.environment = {**os.environ, "LAMELLA_HOME": str(home), **environment}
        self.process = None
        self.cookies = None

    def command(self, *arguments):
        return subprocess.run([*MANAGE, *arguments], env=self.environment, capture_output=True, text=True, timeout=120)

    def start(self):
        self.process = subprocess.Popen(
            [*MANAGE, "serve", "--port", "0"], env=self.environment, stdout=subprocess.PIPE, text=True
        )
        for line in self.process.stdout:
            if match := re.search(r"(http://127\.0\.0\.1:\d+)/sign-in/\S+", line):
                self.link = match[0]
                self.address = match[1]
                return self
        pytest.fail("serve ended without printing a sign-in link")

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.communicate(timeout=60)


@pytest.fixture
def site_on():
    """Makes sites that are stopped when the test ends."""
    sites = []

    def make(home, **environment):
        sites.append(Site(home, **environment))
        return sites[-1]

    yield make
    for site in sites:
        site.stop()


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("home"))
    try:
        yield site.start()
    finally:
        site.stop()


@pytest.fixture(scope="session")
def token(site):
    return site.command("token").stdout.strip()


# Playwright's event loop makes Django refuse database calls, so it must end with the module.
@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def signed_in(browser, site):
    size = {"width": 1280, "height": 900}
    context = browser.new_context(base_url=site.address, viewport=size, storage_state=site.cookies)
    if site.cookies is None:
        with context.new_page() as page:
            page.goto(site.link)
        site.cookies = context.storage_state()  # the link works once
    return context


@pytest.fixture
def page(signed_in, site):
    """A page that fails its test on a script error, a breach of the security policy or a request off the site."""
    page = signed_in.new_page()
    faults = []
    local = (site.address, "data:", "file:")
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    yield page
    page.close()
    assert faults == []
