"""Who may reach what, over every route of the site."""

import pytest
from django.test import Client
from django.urls import get_resolver, reverse

from lamella_web.accounts.models import Token, User
from lamella_web.jobs.models import Run

PUBLIC = {"sign-in", "sign-in-link"}


def routes(run, token):
    """The name, address and parameters of each route, filled in with the owner's objects."""
    values = {"UUIDConverter": run.pk, "IntConverter": token.pk, "StringConverter": "model.yaml"}
    for entry in get_resolver().url_patterns:
        prefix = f"{entry.namespace}:" if hasattr(entry, "namespace") else ""
        for route in getattr(entry, "url_patterns", [entry]):
            arguments = {key: values[type(kind).__name__] for key, kind in route.pattern.converters.items()}
            yield prefix + route.name, reverse(prefix + route.name, kwargs=arguments), arguments


@pytest.fixture
def token(owner):
    return Token.find(Token.issue(owner, "private"))


@pytest.fixture
def stranger(db):
    client = Client()
    client.force_login(User.objects.create(username="stranger"))
    return client


def test_every_route_but_signing_in_turns_an_anonymous_visitor_away(client, done, token):
    private = [(name, url) for name, url, _ in routes(done, token) if name not in PUBLIC]
    assert len(private) > 15
    for name, url in private:
        for response in (client.get(url), client.post(url)):
            if name.startswith("api:"):
                assert response.status_code == 401, url
            else:
                assert response.url.startswith("/sign-in/"), url


def test_a_stranger_finds_none_of_the_owners_objects(stranger, done, token):
    urls = [url for _, url, arguments in routes(done, token) if "pk" in arguments]
    assert len(urls) > 7
    for url in urls:
        assert {stranger.get(url).status_code, stranger.post(url).status_code} == {404, 405}, url
    assert stranger.get("/api/v1/runs/").json()["count"] == 0
    assert str(done.pk) not in stranger.get("/runs/").text


def test_a_stranger_cannot_use_a_reference_to_the_owners_upload(site, stranger, queued):
    kept = [file["reference"] for file in site.get(f"/runs/{queued.pk}/edit/").context["kept"]]
    assert stranger.post("/", {"kept": kept}).context["kept"] == []
    assert Run.objects.count() == 1


@pytest.mark.parametrize("url", ["/examples/diamond/run/", "/api/v1/examples/diamond/run/", "/account/tokens/"])
def test_a_cookie_alone_changes_nothing(owner, url):
    client = Client(enforce_csrf_checks=True)
    client.force_login(owner)
    assert client.post(url).status_code == 403


def test_pages_allow_only_the_sites_own_scripts(site):
    policy = site.get("/").headers["Content-Security-Policy"]
    assert "default-src 'self';" in policy
    assert "script-src" not in policy
