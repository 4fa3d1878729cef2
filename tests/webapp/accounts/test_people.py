"""Invitations, passwords and throttling."""

from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.test import Client
from django.utils import timezone

from lamella_web.accounts.models import SignInLink, Token, User

PASSWORD = "stacking faults abound"
OTHER = "turbostratic disorder"


def sign_in(name, password):
    return Client().post("/sign-in/", {"username": name, "password": password}).status_code


def test_an_invitation_survives_a_preview_and_leads_to_a_password(site, client):
    link = site.post("/people/", {"username": "student"}).context["link"]
    assert Client().get(link).status_code == 200
    assert client.post(link).url == "/account/"
    assert Client().post(link).status_code == 403
    client.post("/account/password/", {"new": PASSWORD, "again": PASSWORD})
    assert client.get("/runs/").status_code == 200
    assert client.get("/people/").status_code == 403
    assert sign_in("student", PASSWORD) == 302


def test_a_new_invitation_ends_the_password_the_sessions_and_the_earlier_link(api, colleague):
    user, client = colleague("student", password=PASSWORD)
    first, second = (api.post(f"/api/v1/users/{user.pk}/invitations/").json()["link"] for _ in range(2))
    assert client.get("/runs/").status_code == 302
    assert sign_in("student", PASSWORD) == 200
    assert [Client().post(link).status_code for link in (first, second)] == [403, 302]


def test_names_that_differ_only_in_case_are_one_account(api):
    created = [api.post("/api/v1/users/", {"username": name}, "application/json") for name in ("student", "Student")]
    assert [response.status_code for response in created] == [201, 409]


@pytest.mark.parametrize(
    ("old", "new", "again", "shown"),
    [
        ("wrong", OTHER, OTHER, "is wrong"),
        (PASSWORD, OTHER, PASSWORD, "differ"),
        (PASSWORD, "brief", "brief", "too short"),
        (PASSWORD, "1234567890", "1234567890", "too common"),
    ],
)
def test_a_refused_change_of_password_says_why_and_keeps_the_old_one(colleague, old, new, again, shown):
    _, client = colleague("student", password=PASSWORD)
    assert shown in client.post("/account/password/", {"old": old, "new": new, "again": again}).text
    assert sign_in("student", PASSWORD) == 302


@pytest.mark.parametrize(
    ("url", "options"),
    [("/account/password/", {}), ("/api/v1/account/password/", {"content_type": "application/json"})],
)
def test_a_new_password_signs_out_the_other_browsers(colleague, url, options):
    user, here = colleague("student", password=PASSWORD)
    elsewhere = Client()
    elsewhere.force_login(user)
    here.post(url, {"old": PASSWORD, "new": OTHER, "again": OTHER}, **options)
    assert [client.get("/runs/").status_code for client in (here, elsewhere)] == [200, 302]
    assert [sign_in("student", password) for password in (PASSWORD, OTHER)] == [200, 302]


def test_five_wrong_passwords_lock_that_name_alone_for_a_while(colleague):
    for name in ("student", "neighbour"):
        colleague(name, password=PASSWORD)
    assert [sign_in("student", "guess") for _ in range(5)] == [200, 200, 200, 200, 429]
    assert sign_in("student", PASSWORD) == 429
    assert sign_in("neighbour", PASSWORD) == 302
    AccessAttempt.objects.update(attempt_time=timezone.now() - timedelta(minutes=16))
    assert sign_in("student", PASSWORD) == 302


def test_another_spelling_of_a_locked_name_is_locked_too(colleague):
    colleague("student", password=PASSWORD)
    for _ in range(5):
        sign_in("student", "guess")
    assert [sign_in(name, PASSWORD) for name in (" student ", "ｓtudent")] == [429, 429]


def test_a_closed_account_has_no_way_in(api, colleague):
    user, client = colleague("student", password=PASSWORD)
    headers = {"Authorization": f"Bearer {Token.issue(user, 'script')}"}
    link = client.post("/api/v1/account/links/").json()["link"]
    api.patch(f"/api/v1/users/{user.pk}/", {"active": False}, "application/json")
    assert client.get("/runs/").status_code == 302
    assert Client().get("/api/v1/runs/", headers=headers).status_code == 401
    assert Client().get(link).status_code == 403
    assert sign_in("student", PASSWORD) == 200


@pytest.mark.parametrize("right", ["active", "administrator"])
def test_administrators_cannot_shut_themselves_out(api, owner, right):
    assert api.patch(f"/api/v1/users/{owner.pk}/", {right: False}, "application/json").status_code == 409
    assert User.objects.values_list("is_active", "is_staff").get() == (True, True)


def test_the_api_shows_a_token_once_and_revokes_it(api):
    token = api.post("/api/v1/account/tokens/", {"name": "script"}, "application/json").json()
    script = Client(headers={"Authorization": f"Bearer {token['secret']}"})
    assert token["secret"] not in api.get("/api/v1/account/tokens/").text
    assert script.delete(f"/api/v1/account/tokens/{token['id']}/").status_code == 204
    assert script.get("/api/v1/account/").status_code == 401


def test_a_reset_revokes_the_tokens(site, colleague):
    user, _ = colleague("member")
    secret = Token.issue(user, "script")
    site.post(f"/people/{user.pk}/", {"invite": ""})
    assert Token.find(secret) is None


def test_another_users_link_does_not_switch_accounts_unasked(site, colleague):
    user, _ = colleague("member")
    assert "Sign in as member" in site.get(SignInLink.issue(user)).text
    assert site.get("/api/v1/account/").json()["username"] == "local"
