"""Drafts that a project keeps."""

from datetime import timedelta
from uuid import uuid4

import pytest
from django.utils import timezone

from lamella_web.accounts.models import User
from lamella_web.projects import run_access, saved_drafts, sharing
from lamella_web.projects.models import Project, SavedDraft, Upload, disk_used

JSON = "application/json"
PATTERN = b"".join(b"%d 100\n" % angle for angle in range(10, 60))


@pytest.fixture
def drafts(project):
    return f"/api/v1/projects/{project.pk}/drafts/"


@pytest.fixture
def content(project):
    upload = project.store({"clay.xy": PATTERN})["clay.xy"]
    return {"text": "phases: [unclosed\n", "files": {"clay.xy": upload.digest}, "title": "<b>Clay</b>"}


@pytest.fixture
def draft(api, drafts, content):
    response = api.post(drafts, content, JSON)
    assert response.status_code == 201
    return response.json()


def test_a_draft_with_a_mistake_is_listed_offered_and_reopened(site, project, draft, content):
    start = site.get(draft["page"]).context["start"]
    assert (start["text"], start["title"]) == (content["text"], content["title"])
    assert start["draft"] == {"id": draft["id"], "revision": 1}
    assert [(file["name"], len(file["pattern"]["x"])) for file in start["files"]] == [("clay.xy", 50)]
    for address in (project.get_absolute_url(), "/workbench/"):
        assert f'?draft={draft["id"]}">&lt;b&gt;Clay' in site.get(address).text


def test_only_an_editor_of_its_project_opens_a_draft(project, draft, colleague):
    user, client = colleague("colleague")
    assert client.get(draft["page"]).status_code == 404
    assert client.get(f"/api/v1/projects/{Project.default_for(user).pk}/drafts/{draft['id']}/").status_code == 404
    for role, status in (("viewer", 403), ("editor", 200)):
        sharing.share(project, "colleague", role)
        assert client.get(draft["page"]).status_code == status
    assert client.get("/workbench/?draft=none").status_code == 404


def test_a_save_or_deletion_that_has_not_seen_the_last_change_is_refused(api, site, project, draft, content):
    assert api.put(draft["url"], {**content, "text": "first", "revision": 1}, JSON).json()["revision"] == 2
    assert api.put(draft["url"], {"text": "second", "revision": 1}, JSON).status_code == 409
    assert api.delete(f"{draft['url']}?revision=1").status_code == 409
    assert site.post(f"/projects/{project.pk}/drafts/{draft['id']}/delete/", {"revision": 1}).status_code == 409
    stored = api.get(draft["url"]).json()
    assert (stored["text"], stored["files"], stored["revision"]) == ("first", content["files"], 2)


def test_a_request_whose_answer_was_lost_can_be_repeated(api, drafts, content):
    new = {**content, "id": str(uuid4())}
    first, again = (api.post(drafts, new, JSON).json() for _ in range(2))
    assert first == again
    assert api.post(drafts, {**new, "text": "other"}, JSON).status_code == 409
    change = {**content, "text": "changed", "revision": 1}
    assert [api.put(first["url"], change, JSON).json()["revision"] for _ in range(2)] == [2, 2]
    assert api.get(drafts).json()["count"] == 1


def test_a_bad_save_names_its_cause_and_changes_nothing(api, draft, content, monkeypatch):
    monkeypatch.setattr(saved_drafts, "MAX_TEXT_BYTES", 100)
    monkeypatch.setattr(saved_drafts, "MAX_FILES", 2)
    digest = content["files"]["clay.xy"]
    for change, cause in [
        ({"files": {"other.xy": "0" * 64}}, "upload it again"),
        ({"files": {"../clay.xy": digest}}, "Rename the file"),
        ({"files": {"x" * 256: digest}}, "Rename the file"),
        ({"files": dict.fromkeys("abc", digest)}, "2 files"),
        ({"text": "Å" * 51}, "The text of a draft"),
    ]:
        response = api.put(draft["url"], {**content, "title": "Changed", "revision": 1, **change}, JSON)
        assert response.status_code == 400
        assert cause in response.json()["errors"][0]["message"]
    assert api.get(draft["url"]).json() == draft


def test_drafts_are_bounded_in_number_and_by_the_quota(api, owner, drafts, draft, content, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(saved_drafts, "MAX_DRAFTS", 1)
        assert api.post(drafts, content, JSON).status_code == 413
    before = disk_used(owner)
    api.put(draft["url"], {**content, "text": content["text"] + "#" * 1000, "revision": 1}, JSON)
    assert disk_used(owner) == before + 1000
    User.objects.update(disk_quota_mb=0)
    assert api.post(drafts, content, JSON).status_code == 413
    assert api.put(draft["url"], {**content, "text": "#" * 2000, "revision": 2}, JSON).status_code == 413
    assert api.put(draft["url"], {**content, "text": "", "revision": 2}, JSON).status_code == 200


def test_a_drafts_files_outlast_the_sweep_and_go_with_the_draft(api, owner, project, draft):
    project.store({"unused.xy": b"1 2\n"})
    Upload.objects.update(used=timezone.now() - timedelta(days=30))
    run_access.clear_drafts()
    [upload] = Upload.objects.all()
    assert upload.read() == PATTERN
    assert api.delete(draft["url"]).status_code == 204
    assert (disk_used(owner), upload.path.exists()) == (0, False)


def test_a_project_is_deleted_with_its_drafts(project, draft):
    sharing.delete(project)
    assert not SavedDraft.objects.exists()
