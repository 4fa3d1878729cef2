import io
import json
import random
import struct
import tracemalloc
import zipfile

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from lamella_web.accounts.models import Token, User
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import LogLine, Run
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects.models import Project, Upload, disk_used


def content(response):
    assert response.status_code == 200
    return b"".join(response.streaming_content)


def send(api, archive):
    return api.post("/api/v1/imports/", {"archive": SimpleUploadedFile("project.zip", archive)})


def packed(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return stream.getvalue()


@pytest.fixture
def exported(api, owner, done):
    """A finished run and a cancelled repeat of it, from a project that has a queued one too."""
    lifecycle.cancel(submit(done.project, owner, Submission.repeating(done)))
    submit(done.project, owner, Submission.repeating(done))
    return content(api.get(f"/api/v1/projects/{done.project_id}/export.zip"))


@pytest.fixture
def members(exported):
    with zipfile.ZipFile(io.BytesIO(exported)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def traces(tmp_path):
    return lambda: ([kind.objects.count() for kind in (Project, Upload, Run, LogLine)], sorted(tmp_path.rglob("*")))


@pytest.fixture
def refused(api, exported, traces):
    def check(archive, cause, status=400):
        before = traces()
        response = send(api, archive)
        assert response.status_code == status
        assert cause in response.json()["errors"][0]["message"]
        assert traces() == before

    return check


def test_another_user_imports_the_finished_runs_with_every_byte(api, owner, done, exported):
    colleague = User.objects.create(username="colleague")
    theirs = Client(headers={"Authorization": f"Bearer {Token.issue(colleague, 'tests')}"})
    project = send(theirs, exported).json()
    assert (project["name"], project["role"]) == (done.project.name, "owner")
    assert api.get(project["url"]).status_code == 404
    cancelled, finished = theirs.get("/api/v1/runs/").json()["results"]
    assert (cancelled["state"], cancelled["parent"]) == ("cancelled", finished["id"])
    original = api.get(f"/api/v1/runs/{done.pk}/").json()
    copy = theirs.get(finished["url"]).json()
    for key in ("title", "state", "analysis", "seed", "version", "created", "started", "finished", "rwp", "result"):
        assert copy[key] == original[key]
    for kind in ("inputs", "outputs"):
        files = {file["name"]: content(api.get(file["url"])) for file in original[kind]}
        copies = {file["name"]: content(theirs.get(file["url"])) for file in copy[kind]}
        assert files and copies.keys() == files.keys()
        assert all(copies[name] == files[name] for name in files if name != "report.html")  # which is made afresh
    assert (
        theirs.get(copy["url"] + "log/").json()["results"][:-1] == api.get(original["url"] + "log/").json()["results"]
    )
    assert disk_used(colleague) == pytest.approx(disk_used(owner), rel=0.01)
    assert theirs.post(copy["url"] + "continue/").status_code == 201


def test_an_archive_that_lacks_a_part_leaves_no_trace(exported, members, refused):
    refused(b"2theta counts", "not a whole project archive")
    refused(exported[: len(exported) // 2], "not a whole project archive")
    for missing in (name for name in members if not name.endswith("report.html")):
        refused(packed({name: member for name, member in members.items() if name != missing}), f"{missing} is missing")


def test_an_archive_with_altered_files_leaves_no_trace(members, refused):
    upload = next(name for name in members if name.startswith("uploads/"))
    refused(packed({**members, upload: b"other"}), "damaged")
    refused(packed({**members, "project.json": b"[" * 100_000}), "cannot be read")
    summary = json.loads(members["runs/0/result.json"])
    for result in ({}, {**summary, "more": float("nan")}, {**summary, "more": "\ud800"}):
        refused(packed({**members, "runs/0/result.json": json.dumps(result)}), "damaged")
    refused(packed(members, zipfile.ZIP_BZIP2), "deflate")


def test_names_that_are_paths_and_records_that_make_no_sense_are_refused(members, refused):
    manifest = json.loads(members["project.json"])
    first, second = manifest["runs"]
    digest = first["inputs"]["model.yaml"]
    for change, cause in [
        ({"outputs": ["../../escaped"]}, "outputs"),
        ({"inputs": {"../escaped": digest}}, "no plain file name"),
        ({"inputs": {"model.yaml": "../project.json"}}, "inputs"),
        ({"inputs": {}}, "lacks the model"),
        ({"record": {**second["record"], "state": "running"}}, "state"),
        ({"record": {**second["record"], "seed": 2**70}}, "seed"),
    ]:
        changed = json.dumps({**manifest, "runs": [first, {**second, **change}]})
        refused(packed({**members, "project.json": changed, "runs/1/../../escaped": b"text"}), cause)
    refused(packed({**members, "project.json": json.dumps({**manifest, "format": 3})}), "newer release")
    refused(packed({**members, "project.json": json.dumps({**manifest, "name": " \n"})}), "needs a name")


def test_the_quota_counts_the_unpacked_size(owner, members, refused):
    User.objects.filter(pk=owner.pk).update(disk_quota_mb=disk_used(owner) // 10**6 + 20)
    refused(packed({**members, "runs/0/report.html": bytes(21 * 10**6)}), "quota", 413)


def test_a_file_that_understates_its_size_is_not_unpacked(refused):
    archive = bytearray(packed({"project.json": bytes(50 * 10**6)}))
    struct.pack_into("<I", archive, archive.rindex(b"PK\x01\x02") + 24, 100)
    tracemalloc.start()
    try:
        refused(bytes(archive), "not a whole project archive")
        assert tracemalloc.get_traced_memory()[1] < 25 * 10**6
    finally:
        tracemalloc.stop()


def test_a_changed_byte_in_the_directory_is_refused_without_trace_or_does_no_harm(api, exported, traces):
    chance = random.Random(5)
    outcomes = set()
    for _ in range(40):
        archive = bytearray(exported)
        before = traces()
        archive[chance.randrange(exported.index(b"PK\x01\x02"), len(exported))] ^= chance.randrange(1, 256)
        status = send(api, bytes(archive)).status_code
        outcomes.add(status)
        assert status == 201 or (status in (400, 413) and traces() == before)
    assert 400 in outcomes
