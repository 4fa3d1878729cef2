import io

import pytest
from django.core.management import CommandError, call_command
from django.test import Client
from django.utils import timezone

from lamella_web import home as home_module
from lamella_web.accounts.models import SignInLink, Token


def status_with(token):
    return Client().get("/api/v1/runs/", headers={"Authorization": f"Bearer {token}"}).status_code


def test_a_link_signs_in_only_the_first_browser_to_open_it(owner):
    link = SignInLink.issue(owner)
    first = Client()
    second = Client()
    assert first.get(link, follow=True).redirect_chain == [("/", 302)]
    assert b"has been used" in second.get(link).content
    assert second.get("/runs/").url.startswith("/sign-in/")


def test_a_spent_link_still_leads_its_own_browser_home(owner, client):
    link = SignInLink.issue(owner)
    client.get(link)
    assert client.get(link).url == "/"


def test_an_expired_link_is_refused(owner, client):
    link = SignInLink.issue(owner)
    SignInLink.objects.update(expires=timezone.now())
    assert client.get(link).status_code == 403


def test_the_account_page_makes_a_link_for_another_browser(site, client):
    client.get(site.post("/account/links/").context["new_link"])
    assert client.get("/runs/").status_code == 200


def test_signing_out_ends_the_session(site):
    site.post("/sign-out/")
    assert site.get("/runs/").status_code == 302


def test_a_token_is_shown_once_and_works_until_revoked(site):
    page = site.post("/account/tokens/", {"name": "notebook"})
    secret = page.context["new_token"]
    assert secret in page.text
    assert secret not in site.get("/account/").text
    assert status_with(secret) == 200
    site.post(f"/account/tokens/{Token.objects.get().pk}/revoke/")
    assert status_with(secret) == 401


def test_no_secret_is_stored(owner):
    secrets = [Token.issue(owner, "script"), SignInLink.issue(owner).split("/")[-2]]
    stored = str([*Token.objects.values(), *SignInLink.objects.values()])
    assert not any(secret in stored for secret in secrets)


def test_the_token_command_prints_only_a_working_token(db):
    output = io.StringIO()
    call_command("token", stdout=output)
    assert status_with(output.getvalue().strip()) == 200


def test_the_link_command_says_when_no_server_is_running(home):
    home.mkdir()
    with pytest.raises(CommandError, match="No server is running"):
        call_command("link")


def test_the_secret_key_is_private_and_survives_a_restart(home):
    home_module.prepare(home)
    key = home_module.secret_key(home)
    home_module.prepare(home)
    assert home_module.secret_key(home) == key
    assert (home / home_module.KEY_FILE).stat().st_mode & 0o077 == 0


def test_the_migrations_match_the_models(db):
    output = io.StringIO()
    call_command("makemigrations", dry_run=True, stdout=output)
    assert "No changes detected" in output.getvalue()
