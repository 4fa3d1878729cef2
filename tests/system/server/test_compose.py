"""The commands and settings of docker/ make a working site."""

import pytest

from support.lab_stack import HOST, IMAGE_COMMAND, SERVICES


def test_the_image_runs_the_command_that_is_tested():
    assert SERVICES["web"]["command"] == IMAGE_COMMAND


def test_the_health_check_passes(stack):
    stack.execute(*SERVICES["web"]["healthcheck"]["test"][1:])


def test_plain_http_is_sent_to_https(stack):
    answer = stack.request("GET", "/api/v1/runs/", proto="http")
    assert (answer.status_code, answer.headers["Location"]) == (301, f"https://{HOST}/api/v1/runs/")


def test_an_invitation_leads_to_the_public_address(stack):
    link = stack.execute("lamella-server", "invite", "newcomer", "--admin").strip()
    assert link.startswith(f"https://{HOST}/")
    assert stack.request("GET", link.removeprefix(f"https://{HOST}")).status_code in (200, 302)
    assert stack.sql("SELECT is_staff FROM accounts_user WHERE username = 'newcomer'") == [(True,)]


def test_a_series_finds_the_expansion_that_its_patterns_were_made_with(stack, series):
    run = stack.ended(stack.submit(series(5)))
    assert run["state"] == "done", run["problems"]
    assert run["url"].startswith(f"https://{HOST}/")
    for step in run["result"]["series"]["steps"]:
        kelvin = int(step["pattern"].split()[1].removesuffix("K.xy"))
        cell = step["parameters"]["periclase.cell.a"]["value"]
        assert cell == pytest.approx(4.212 * (1 + 13e-6 * (kelvin - 300)), abs=5e-4)
