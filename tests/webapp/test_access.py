"""Who may reach what, over every route and method of the site."""

import shutil

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client
from django.urls import get_resolver, reverse

from lamella_web.accounts.models import Token
from lamella_web.jobs.models import Run
from lamella_web.projects import saved_drafts, sharing
from lamella_web.server import views as server_views
from support.findings import add_findings

PEOPLE = ("anonymous", "stranger", "viewer", "editor", "owner", "administrator")
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
# "in" is a redirect to the sign-in page. A method that a route does not list must be refused to everyone.
# The administrator is no member of the project, and the owner is no administrator.
TABLE = """
new-run           GET     in  404 403 200 200 404
new-run           POST    in  404 403 302 302 404
run-example       POST    in  404 403 302 302 404
workbench         GET     in  404 403 200 200 404
identify          GET     in  404 403 200 200 404
identify          POST    in  404 403 200 200 404
faults            GET     in  404 403 200 200 404
faults            POST    in  404 403 200 200 404
gallery           GET     in  200 200 200 200 200
runs              GET     in  200 200 200 200 200
run               GET     in  404 200 200 200 404
compare           GET     in  404 200 200 200 404
edit-run          GET     in  404 403 200 200 404
cancel-run        POST    in  404 403 302 302 404
repeat-run        POST    in  404 403 302 302 404
continue-run      POST    in  404 403 302 302 404
try-finding       POST    in  404 403 302 302 404
try-fault         POST    in  404 403 400 400 404
search-again      POST    in  404 403 400 400 404
delete-run        POST    in  404 403 302 302 404
describe-run      POST    in  404 403 302 302 404
star-run          POST    in  404 403 302 302 404
delete-draft      POST    in  404 403 302 302 404
projects          GET     in  200 200 200 200 200
projects          POST    in  302 302 302 302 302
import-project    POST    in  302 302 302 302 302
project           GET     in  404 200 200 200 404
rename-project    POST    in  404 403 403 302 404
delete-project    POST    in  404 403 403 302 404
share             POST    in  404 403 403 302 404
unshare           POST    in  404 403 403 302 404
sign-in           GET     200 302 302 302 302 302
sign-in           POST    200 302 302 302 302 302
sign-in           PUT     200 302 302 302 302 302
sign-in           PATCH   405 302 302 302 302 302
sign-in           DELETE  405 302 302 302 302 302
sign-in-link      GET     403 302 302 302 302 302
sign-in-link      POST    403 302 302 302 302 302
sign-out          POST    in  in  in  in  in  in
account           GET     in  200 200 200 200 200
change-password   POST    in  200 200 200 200 200
create-link       POST    in  200 200 200 200 200
create-token      POST    in  200 200 200 200 200
revoke-token      POST    in  404 404 404 302 404
people            GET     in  403 403 403 403 200
people            POST    in  403 403 403 403 200
change-person     POST    in  403 403 403 403 302
manual            GET     in  200 200 200 200 200
manual-key        GET     in  302 302 302 302 302
manual-page       GET     in  200 200 200 200 200
health            GET     200 200 200 200 200 200
api:runs          GET     401 200 200 200 200 200
api:runs          POST    401 404 403 201 201 404
api:run           GET     401 404 200 200 200 404
api:run           PATCH   401 404 403 200 200 404
api:run           DELETE  401 404 403 204 204 404
api:cancel        POST    401 404 403 200 200 404
api:repeat        POST    401 404 403 201 201 404
api:continue      POST    401 404 403 201 201 404
api:try           POST    401 404 403 201 201 404
api:live          GET     401 404 200 200 200 404
api:steps         GET     401 404 200 200 200 404
api:progress      GET     401 404 200 200 200 404
api:fit           GET     401 404 200 200 200 404
api:refined-draft POST    401 404 403 200 200 404
api:compare       GET     401 404 200 200 200 404
api:log           GET     401 404 200 200 200 404
api:input         GET     401 404 200 200 200 404
api:output        GET     401 404 200 200 200 404
api:archive       GET     401 404 200 200 200 404
api:libraries     GET     401 200 200 200 200 200
api:examples      GET     401 200 200 200 200 200
api:run-example   POST    401 404 403 201 201 404
api:projects      GET     401 200 200 200 200 200
api:projects      POST    401 201 201 201 201 201
api:project       GET     401 404 200 200 200 404
api:project       PUT     401 404 403 403 200 404
api:project       DELETE  401 404 403 403 204 404
api:members       GET     401 404 200 200 200 404
api:members       POST    401 404 403 403 200 404
api:member        DELETE  401 404 403 403 204 404
api:export        GET     401 404 200 200 200 404
api:uploads       POST    401 404 403 200 200 404
api:draft         POST    401 404 403 200 200 404
api:layers        POST    401 404 403 400 400 404
api:preview       POST    401 404 403 200 200 404
api:run-draft     POST    401 404 403 201 201 404
api:saved-drafts  GET     401 404 200 200 200 404
api:saved-drafts  POST    401 404 403 201 201 404
api:saved-draft   GET     401 404 200 200 200 404
api:saved-draft   PUT     401 404 403 200 200 404
api:saved-draft   DELETE  401 404 403 204 204 404
api:import        POST    401 201 201 201 201 201
api:account       GET     401 200 200 200 200 200
api:password      POST    401 409 409 409 409 409
api:links         POST    401 201 201 201 201 201
api:tokens        GET     401 200 200 200 200 200
api:tokens        POST    401 201 201 201 201 201
api:token         DELETE  401 404 404 404 204 404
api:users         GET     401 403 403 403 403 200
api:users         POST    401 403 403 403 403 201
api:user          PATCH   401 403 403 403 403 200
api:invitations   POST    401 403 403 403 403 201
api:schema        GET     200 200 200 200 200 200
api:docs          GET     200 200 200 200 200 200
"""
EXPECTED = {(name, method): outcomes for name, method, *outcomes in map(str.split, TABLE.strip().splitlines())}
PASSWORD = "stacking faults abound"


def routes(patterns=None, prefix=""):
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(entry, "url_patterns"):
            yield from routes(entry.url_patterns, f"{prefix}{entry.namespace}:" if entry.namespace else prefix)
        else:
            yield f"{prefix}{entry.name}", entry.pattern


def test_the_table_has_every_route_and_no_other():
    assert sorted(name for name, _ in routes()) == sorted({name for name, _ in EXPECTED})


@pytest.mark.parametrize("person", PEOPLE)
def test_every_route_and_method_answers_as_the_table_says(
    person, done, owner, api, colleague, diamond, attach, home, tmp_path, monkeypatch
):
    monkeypatch.setattr(server_views, "broker_answers", lambda: True)
    add_findings(done.folder)
    project = done.project
    owner.is_staff = False
    owner.save()
    users = {name: colleague(name, is_staff=name == "administrator")[0] for name in {*PEOPLE[1:], "other"} - {"owner"}}
    users["owner"] = owner
    sharing.rename(project, "Unpublished")
    project.runs.update(title="Unpublished")
    for name, role in {"viewer": "viewer", "editor": "editor", "other": "viewer"}.items():
        sharing.share(project, name, role)
    values = {"user_id": users["other"].pk, "token_id": owner.tokens.get().pk, "secret": "unknown"}
    values["draft_id"] = saved_drafts.create(project, owner, saved_drafts.DraftContent("", {}, "Unpublished")).pk
    secret = Token.issue(users[person], "walk") if person in users else None
    archive = api.get(f"/api/v1/projects/{project.pk}/export.zip").getvalue()
    digest = done.uploads()["diamond.xy"].digest
    saved = shutil.copytree(home, tmp_path / "saved")

    def ask(name, pattern, method):
        of_this_route = {
            "pk": project.pk if str(pattern).startswith("projects/") else done.pk,
            "other": done.pk,
            "place": "guides/site/",
            "name": "diamond" if "example" in name else "model.yaml",
        }
        url = reverse(name, kwargs={key: (values | of_this_route)[key] for key in pattern.converters})
        client = Client()
        if secret and name.startswith("api:"):
            client = Client(headers={"Authorization": f"Bearer {secret}"})
        elif secret:
            client.force_login(users[person])
        body = {"project": str(project.pk), "name": "Named", "role": "editor", "new": PASSWORD, "again": PASSWORD}
        body["username"] = "other" if name in ("share", "api:members") else "newcomer"
        body |= {"text": diamond["model.yaml"].decode(), "files": {"diamond.xy": digest}, "finding": 1}
        body |= {"revision": 1, "starred": "true"}
        if name == "api:run":
            body = {"starred": True}
        if method == "GET" and name == "compare":
            return client.get(url, {"a": done.pk, "b": done.pk})
        if method == "GET":
            takes_project = name in ("new-run", "workbench", "identify", "faults")
            return client.get(url, {"project": project.pk} if takes_project else {})
        if method == "POST" and (name in ("api:runs", "api:import", "api:uploads") or not name.startswith("api:")):
            return client.post(url, {**body, "files": attach(diamond), "archive": SimpleUploadedFile("a.zip", archive)})
        return getattr(client, method.lower())(url, body, content_type="application/json")

    wrong = []
    for name, pattern in routes():
        for method in METHODS:
            with transaction.atomic():
                response = ask(name, pattern, method)
                content = response.getvalue()
                transaction.set_rollback(True)
            if not done.folder.exists():
                shutil.copytree(saved, home, dirs_exist_ok=True)
            outcome = "in" if response.get("Location", "").startswith("/sign-in/") else str(response.status_code)
            if listed := EXPECTED.get((name, method)):
                allowed = {listed[PEOPLE.index(person)]}
            else:
                allowed = {"405", "in", "401"} if person == "anonymous" else {"405"}
            if outcome not in allowed:
                wrong.append(f"{method} {name} gave {outcome}, not {allowed}")
            outsider = person in ("anonymous", "stranger", "administrator") and name != "api:import"
            if outsider and b"Unpublished" in content:
                wrong.append(f"{method} {name} shows the project to an outsider")
    assert wrong == []


def test_a_member_who_is_removed_loses_even_their_own_runs(site, project, colleague):
    user, client = colleague("editor")
    sharing.share(project, "editor", "editor")
    url = client.post("/examples/diamond/run/", {"project": project.pk}).url
    assert client.get(url).status_code == 200
    site.post(f"/projects/{project.pk}/members/{user.pk}/remove/")
    assert client.get(url).status_code == 404


def test_a_viewer_may_leave_and_the_creator_stays_an_owner(api, owner, project, colleague):
    user, client = colleague("viewer")
    members = f"/api/v1/projects/{project.pk}/members/"
    sharing.share(project, "viewer", "viewer")
    assert client.delete(f"{members}{user.pk}/").status_code == 204
    assert api.delete(f"{members}{owner.pk}/").status_code == 409
    assert api.post(members, {"username": "local", "role": "viewer"}, "application/json").status_code == 409
    assert list(project.members.values_list("user", "role")) == [(owner.pk, "owner")]


def test_a_run_with_no_project_named_is_never_put_in_a_shared_one(site, project, colleague):
    _, client = colleague("viewer")
    sharing.share(project, "viewer", "viewer")
    assert client.get(site.post("/examples/diamond/run/").url).status_code == 404


def test_a_stranger_cannot_use_a_reference_to_the_owners_upload(site, colleague, queued):
    kept = [file.reference for file in site.get(f"/runs/{queued.pk}/edit/").context["kept"]]
    assert colleague("stranger")[1].post("/", {"kept": kept}).context["kept"] == []
    assert Run.objects.count() == 1


@pytest.mark.parametrize("key", ["file: diamond.xy", "radiation: xray"])
def test_a_model_reaches_no_path_on_the_server_and_no_file_of_another_project(
    key, queued, colleague, diamond, attach, tmp_path, monkeypatch
):
    _, client = colleague("stranger")
    upload = queued.uploads()["diamond.xy"]
    (tmp_path / "outside.xy").write_bytes(diamond["diamond.xy"])
    monkeypatch.chdir(tmp_path)
    relative = f"../../{queued.project_id}/uploads/{upload.digest}"
    for name in (tmp_path / "outside.xy", "outside.xy", upload.path, relative, upload.digest):
        files = {}
        line = f"file: '{name}'"
        if "radiation" in key:
            files = dict(diamond)
            line += f", {key}"
        files["model.yaml"] = diamond["model.yaml"].replace(key.encode(), line.encode())
        response = client.post("/api/v1/runs/", {"files": attach(files)})
        assert response.status_code == 400
        assert "is missing" in response.json()["errors"][0]["message"]


@pytest.mark.parametrize("url", ["/examples/diamond/run/", "/api/v1/examples/diamond/run/", "/account/tokens/"])
def test_a_cookie_alone_changes_nothing(owner, url):
    client = Client(enforce_csrf_checks=True)
    client.force_login(owner)
    assert client.post(url).status_code == 403


def test_pages_allow_only_the_sites_own_scripts(site):
    policy = site.get("/").headers["Content-Security-Policy"]
    assert "default-src 'self';" in policy
    assert "script-src" not in policy
