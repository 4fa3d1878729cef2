"""A draft outlives its tab, and two tabs never overwrite each other, in Chromium against the real server."""

import pytest
import requests
from playwright.sync_api import expect

from support.workbench import FIT_MILLISECONDS, model_text, settled


@pytest.fixture
def api(site, token):
    with requests.Session() as session:
        session.headers["Authorization"] = f"Bearer {token}"
        yield session


@pytest.fixture
def project(site, api):
    return api.post(f"{site.address}/api/v1/projects/", json={"name": "Drafts"}).json()


@pytest.fixture
def other_computer(browser, signed_in, site):
    """It shares only the sign-in. Chromium logs each refused request as an error, so only scripts' errors count."""
    context = browser.new_context(base_url=site.address)
    context.add_cookies(signed_in.cookies())
    faults = []
    context.on("weberror", lambda fault: faults.append(str(fault.error)))
    yield context
    context.close()
    assert faults == []


def enter(page, probability):
    page.get_by_label("pa", exact=True).fill(probability)
    page.keyboard.press("Tab")
    settled(page)


def becomes(page, status):
    expect(page.locator("#draft-status")).to_have_text(status, timeout=FIT_MILLISECONDS)


def shows(page, probability):
    expect(page.get_by_label("pa", exact=True)).to_have_value(probability, timeout=FIT_MILLISECONDS)


def test_a_draft_reopens_in_a_new_browser_and_two_tabs_keep_both_versions(page, other_computer, api, project):
    def stored():
        """The probability in each of the project's drafts, the last saved first."""
        drafts = api.get(f"{project['url']}drafts/").json()["results"]
        texts = [api.get(draft["url"]).json()["text"] for draft in drafts]
        return [text.partition("pa: {value: ")[2].partition(",")[0] for text in texts]

    def choose(tab, choice):
        tab.get_by_role("button", name=choice, exact=True).click(timeout=FIT_MILLISECONDS)
        expect(tab.locator("#draft-conflict")).to_be_hidden(timeout=FIT_MILLISECONDS)

    page.goto(f"/workbench/?example=diamond&project={project['id']}")
    settled(page)
    becomes(page, "It is saved as you edit.")
    assert stored() == []
    page.locator("#title").fill("Twinned <b>")
    enter(page, "0.6")
    becomes(page, "Saved")
    address = page.url
    text = model_text(page)
    page.close()

    first = other_computer.new_page()
    first.goto(f"/workbench/?project={project['id']}")
    first.get_by_role("link", name="Twinned <b>").click()
    first.locator("#plot[data-shows=calculated]").wait_for(timeout=FIT_MILLISECONDS)
    assert (first.url, model_text(first)) == (address, text)
    expect(first.locator("#title")).to_have_value("Twinned <b>")

    second = other_computer.new_page()
    second.goto(address)
    shows(second, "0.6")
    enter(first, "0.61")
    becomes(first, "Saved")
    enter(second, "0.62")
    expect(second.get_by_text("Both versions are kept")).to_be_visible(timeout=FIT_MILLISECONDS)
    becomes(second, "Saved")
    assert second.url != address
    assert stored() == ["0.62", "0.61"]
    choose(second, "Keep only this one")
    assert (second.url, stored()) == (address, ["0.62"])

    enter(first, "0.63")
    becomes(first, "Saved")
    assert stored() == ["0.63", "0.62"]
    choose(first, "Keep only the other")
    shows(first, "0.62")
    assert (first.url, stored()) == (address, ["0.62"])

    # An edit that the server did not get is said to be unsaved, and outlives a reload.
    first.route("**/drafts/**", lambda route: route.abort())
    enter(first, "0.64")
    becomes(first, "Not saved")
    assert stored() == ["0.62"]
    first.reload()
    shows(first, "0.64")
    first.unroute("**/drafts/**")
    enter(first, "0.65")
    becomes(first, "Saved")
    assert stored() == ["0.65"]

    first.goto(project["page"])
    first.locator("#drafts").get_by_text("Delete…").click()
    first.get_by_role("button", name="Delete this draft for good").click()
    expect(first.locator("#drafts")).to_have_count(0)
    assert stored() == []
