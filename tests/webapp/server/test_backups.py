"""The real commands, each in a process of its own."""

import json
import os
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from support.lab_stack import database_url, postgresql

MANAGE = Path(__file__).resolve().parents[3] / "manage.py"

FILL = """
from django.core.management import call_command
from lamella_web.accounts.models import Token, User
from lamella_web.jobs import lifecycle, scheduling, tasks
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects import saved_drafts
from lamella_web.projects.models import Project

call_command("migrate", verbosity=0)
lifecycle.wake = lambda *_: True
user = User.local()
Token.issue(user, "tests")
project = Project.start(user, "Stacking in Å")
project.members.create(user=User.objects.create_user("colleague", password="turbostratic"), role="viewer")
first = submit(project, user, Submission.of_example("diamond"))
files = {"draft.xy": project.store({"draft.xy": b"1 2"})["draft.xy"].digest}
saved_drafts.create(project, user, saved_drafts.DraftContent("# Å", files, "Next", first.pk))
while step := scheduling.claim("main"):
    tasks.execute(step)
submit(project, user, Submission.of_example("diamond"))
tasks.execute(scheduling.claim("main"))
tasks.execute(scheduling.claim("main"))
scheduling.claim("main")
submit(project, user, Submission.repeating(first))
project.runs.update(note="Twinned", starred=True)
"""

FINISH = """
from lamella_web.jobs import lifecycle, scheduling, tasks

lifecycle.wake = lambda *_: True
while step := scheduling.claim("main"):
    tasks.execute(step)
"""


def manage(home, *arguments, fails=False, database=""):
    environment = {**os.environ, "LAMELLA_HOME": str(home), "LAMELLA_DATABASE_URL": database, "LAMELLA_BROKER_URL": ""}
    command = [sys.executable, MANAGE, *arguments]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert bool(ended.returncode) == fails and "Traceback" not in ended.stderr, ended.stderr
    return ended.stderr


def rows(home):
    with closing(sqlite3.connect(home / "lamella.sqlite3")) as database:
        database.row_factory = sqlite3.Row
        names = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {
            name: [dict(row) for row in database.execute(f"SELECT * FROM {name} ORDER BY id")]
            for name in names
            if name.startswith(("accounts_", "projects_", "jobs_"))
        }


def files(home):
    return {path.relative_to(home): path.read_bytes() for path in (home / "projects").rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A site with a finished run, one stopped after its item, a queued step of the first, and a draft."""
    home = tmp_path_factory.mktemp("original")
    manage(home, "shell", "-c", FILL)
    return home


@pytest.fixture(scope="module")
def backup(original, tmp_path_factory):
    path = tmp_path_factory.mktemp("backups") / "site.zip"
    manage(original, "backup", path)
    return path


def test_a_restored_site_has_every_row_and_file_and_finishes_its_runs(original, backup, tmp_path):
    manage(tmp_path, "restore", backup)
    expected = rows(original)
    assert [step["state"] for step in expected["jobs_step"]] == ["done", "running", "queued"]
    expected["jobs_step"][1]["state"] = "queued"
    restored = rows(tmp_path)
    # SQLite's own clock writes fewer decimals than Python's.
    for step in (*expected["jobs_step"], *restored["jobs_step"]):
        step["heartbeat"] = step["heartbeat"] and step["heartbeat"].rstrip("0").rstrip(".")
    assert restored == expected
    assert len(restored["projects_saveddraft"]) == len(restored["projects_draftfile"]) == 1
    assert files(tmp_path) == files(original) != {}

    manage(tmp_path, "shell", "-c", FINISH)
    assert [(run["state"], run["items_done"]) for run in rows(tmp_path)["jobs_run"]] == [("done", 1)] * 3
    first, *others = (json.loads(path.read_bytes())["parameters"] for path in tmp_path.rglob("result.json"))
    assert others == [first, first]


def test_a_backup_passes_through_postgresql_unchanged(backup, tmp_path):
    with postgresql() as port:
        manage(tmp_path / "home", "restore", backup, database=database_url(port))
        manage(tmp_path / "home", "backup", tmp_path / "again.zip", database=database_url(port))
        # A new row needs the sequences to have moved past the restored ones.
        manage(tmp_path / "home", "token", database=database_url(port))
    with zipfile.ZipFile(backup) as first, zipfile.ZipFile(tmp_path / "again.zip") as second:
        assert sorted(first.namelist()) == sorted(second.namelist())
        for name in first.namelist():
            expected = first.read(name)
            assert second.read(name) == (expected.replace(b"running", b"queued") if "jobs.step" in name else expected)


def test_only_its_owner_can_read_a_backup(backup):
    assert list(backup.parent.iterdir()) == [backup]
    assert os.name != "posix" or backup.stat().st_mode & 0o077 == 0


def test_a_site_in_use_is_not_overwritten(original, backup):
    before = rows(original)
    assert "has accounts already" in manage(original, "restore", backup, fails=True)
    assert rows(original) == before


def test_a_damaged_or_newer_backup_restores_nothing(backup, tmp_path):
    content = bytearray(backup.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 100] = bytes(100)
    (tmp_path / "damaged.zip").write_bytes(content)
    with zipfile.ZipFile(tmp_path / "newer.zip", "w") as archive:
        archive.writestr("backup.json", json.dumps({"format": 1, "migrations": [["jobs", "9999_later"]]}))
    for name, cause in (("damaged.zip", "not a whole backup"), ("newer.zip", "newer release")):
        assert cause in manage(tmp_path / "new", "restore", tmp_path / name, fails=True)
    assert not rows(tmp_path / "new") and not files(tmp_path / "new")


def test_a_backup_needs_a_folder_that_exists(original, tmp_path):
    assert "a folder that exists" in manage(original, "backup", tmp_path / "absent" / "site.zip", fails=True)
