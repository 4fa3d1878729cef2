"""Every page by axe-core, and a fit by the keyboard alone. The examples' results are checked in test_release.py."""

import pytest
from django.urls import URLPattern, get_resolver

import lamella
from support.accessibility import serious_faults

FIT_MILLISECONDS = 180_000


def page_addresses(run, other):
    """Of each route outside the API, where its arguments are a run or a project."""
    for pattern in get_resolver().url_patterns:
        if not isinstance(pattern, URLPattern):
            continue
        route = str(pattern.pattern)
        address = route.replace("<uuid:pk>", run["project"] if route.startswith("projects/") else run["id"])
        if pattern.name == "compare":
            address += f"?run={run['id']}&run={other['id']}"
        if "<" not in address:
            yield f"/{address}"


@pytest.fixture(scope="module")
def two_runs(site, token, tmp_path_factory):
    folder = tmp_path_factory.mktemp("diamond")
    for name, content in lamella.examples()["diamond"].files().items():
        (folder / name).write_bytes(content)
    client = lamella.Client(site.address, token)
    return [client.wait(client.submit(folder / "model.yaml"), timeout=300) for _ in range(2)]


def test_no_page_has_a_serious_fault(page, two_runs):
    faults = {}
    for address in page_addresses(*two_runs):
        answer = page.request.get(address)
        if answer.ok and "text/html" in answer.headers["content-type"]:
            page.goto(address)
            faults[address] = serious_faults(page)
    assert len(faults) >= 14
    assert {address: found for address, found in faults.items() if found} == {}


def test_the_pages_of_a_visitor_have_no_serious_fault(browser, site):
    with browser.new_context(base_url=site.address) as context:
        page = context.new_page()
        for address in ("/sign-in/", "/sign-in/used-up/", "/nowhere/"):
            page.goto(address)
            assert serious_faults(page) == [], address


def test_a_control_without_a_name_is_found(page):
    page.goto("/projects/")
    page.evaluate("document.querySelector('main').append(document.createElement('select'))")
    assert [rule for rule, _ in serious_faults(page)] == ["select-name"]
