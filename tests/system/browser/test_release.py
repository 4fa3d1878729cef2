"""The promises of a release: its public surface, its examples by every route, and the sites of earlier ones."""

import shutil

import pytest
import requests

import lamella
from release.likeness import assert_same_findings
from release.stored import RELEASES
from release.surface import promised, surface
from support.accessibility import serious_faults


def api(site, token, method, route):
    answer = requests.request(
        method, f"{site.address}/api/v1/{route}", headers={"Authorization": f"Bearer {token}"}, timeout=60
    )
    answer.raise_for_status()
    return answer.json()


def assert_same(result, expected):
    assert_same_findings(result.summary, expected.summary)
    if expected.curves:
        return
    for table in ("intensity.csv", "pair-distribution.csv"):
        assert rows(result.extras.get(table)) == pytest.approx(rows(expected.extras.get(table)), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", lamella.examples())
def test_an_example_gives_the_result_of_the_command_line_on_an_accessible_page(name, site, token, page, fitted):
    page.goto("/examples/")
    page.get_by_role("button", name=f"Run the {name} example").click()
    page.get_by_role("link", name="Download the report").wait_for(timeout=300_000)
    run = api(site, token, "GET", f"runs/{page.url.split('/')[-2]}/")
    assert_same(lamella.Client(site.address, token).result(run), fitted(name))
    assert serious_faults(page) == []


def test_an_example_gives_the_result_of_the_command_line_from_the_api(site, token, fitted):
    client = lamella.Client(site.address, token)
    run = client.wait(api(site, token, "POST", "examples/diamond/run/"), timeout=300)
    assert_same(client.result(run), fitted("diamond"))


def rows(content):
    lines = (content or b"").splitlines()[1:]
    return [float(cell) for line in lines for cell in line.split(b",")]


def test_nothing_public_is_removed_and_all_that_is_public_is_promised(fitted):
    now = surface(fitted)
    assert promised() - now == set(), "released programs may use these"
    assert now - promised() == set(), "run tests/release/surface.py"


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("source", ["home.zip", "backup.zip"])
def test_the_folder_or_backup_of_a_release_opens_and_its_waiting_run_finishes(folder, source, site_on, tmp_path):
    site = site_on(tmp_path / "home")
    if source == "home.zip":
        shutil.unpack_archive(folder / source, site.home)
    else:
        assert site.command("restore", folder / source).returncode == 0
    token = site.start().command("token").stdout.strip()
    client = lamella.Client(site.address, token)
    runs = api(site, token, "GET", "runs/")["results"]
    assert [run["title"] for run in runs] == ["Waiting", "Finished"]
    old = lamella.Result.read(folder / "result").summary["parameters"]["pa"]
    for run in runs:
        result = client.result(client.wait(run, timeout=300))
        assert result.summary["parameters"]["pa"]["value"] == pytest.approx(old["value"], abs=old["esd"])
        assert result.inputs["data.xy"] == (folder / "data.xy").read_bytes()
    members = api(site, token, "GET", f"projects/{runs[0]['project']}/members/")["results"]
    assert sorted(member["role"] for member in members) == ["owner", "viewer"]
