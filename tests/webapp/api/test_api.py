import hashlib
import io
import zipfile
from datetime import timedelta

import pytest
from django.utils import timezone

from lamella_web.jobs.models import Run

RUNS = "/api/v1/runs/"


def test_a_submission_answers_with_the_queued_run(api, diamond, attach):
    response = api.post(RUNS, {"files": attach(diamond), "title": "Batch 7"})
    run = api.get(response.headers["Location"]).json()
    assert response.status_code == 201
    assert run == response.json()
    assert (run["title"], run["state"], run["result"], run["outputs"]) == ("Batch 7", "queued", None, [])
    assert [listed["id"] for listed in api.get(RUNS).json()["results"]] == [run["id"]]


@pytest.mark.parametrize("data", ["mine.xy", ""])
def test_the_model_and_pattern_can_be_named(api, diamond, attach, data):
    files = attach({**diamond, "other.yaml": diamond["model.yaml"], "mine.xy": diamond["diamond.xy"]})
    run = api.post(RUNS, {"files": files, "model": "other.yaml", "data": data}).json()
    assert (run["model_file"], run["data_file"]) == ("other.yaml", data)


def test_a_mistake_is_refused_with_its_file_and_line(api, broken, attach):
    files, line = broken
    response = api.post(RUNS, {"files": attach(files)})
    error = response.json()["errors"][0]
    assert (response.status_code, error["file"], error["line"]) == (400, "model.yaml", line)
    assert not Run.objects.exists()


def test_all_errors_have_one_shape(api, client, queued, diamond, attach):
    cases = [
        (400, "files:", api.post(RUNS, {"title": "no files"})),
        (400, "absent.xy", api.post(RUNS, {"files": attach(diamond), "data": "absent.xy"})),
        (400, "empty", api.post(RUNS, {"files": attach({"blank.xy": b""})})),
        (401, "credentials", client.get(RUNS)),
        (400, "state:", api.get(RUNS, {"state": "asleep"})),
        (400, "JSON", api.post("/api/v1/projects/", "{", content_type="application/json")),
        (404, "page", api.get(RUNS, {"page": 9})),
        (404, "no such route", api.get(f"{RUNS}seven/")),
        (404, "no such file", api.get(f"{RUNS}{queued.pk}/inputs/absent.xy")),
        (404, "no such example", api.post("/api/v1/examples/unheard-of/run/", content_type="application/json")),
        (405, "PUT", api.put(f"{RUNS}{queued.pk}/")),
        (409, "queued", api.get(f"{RUNS}{queued.pk}/outputs.zip")),
        (415, "media type", api.post(RUNS, {}, content_type="application/json")),
    ]
    for status, words, response in cases:
        (error,) = response.json()["errors"]
        assert (response.status_code, set(error)) == (status, {"message", "file", "line"})
        assert words in error["message"]


def test_a_finished_run_carries_its_result(api, done, diamond_result):
    assert api.get(f"{RUNS}{done.pk}/").json()["result"]["parameters"] == diamond_result.summary["parameters"]


def test_the_archive_holds_the_same_files_as_the_single_downloads(api, done):
    outputs = api.get(f"{RUNS}{done.pk}/").json()["outputs"]
    archive = zipfile.ZipFile(io.BytesIO(api.get(f"{RUNS}{done.pk}/outputs.zip").getvalue()))
    singly = {file["name"]: api.get(file["url"], headers={"Accept": "text/csv"}).getvalue() for file in outputs}
    assert "report.html" in singly
    assert {name: archive.read(name) for name in archive.namelist()} == singly


def test_an_input_comes_back_unchanged_as_an_attachment_whatever_its_name(api, diamond, attach):
    name = "Å; 50% #1?.html"
    run = api.post(RUNS, {"files": attach({**diamond, name: b"<p>notes</p>"})}).json()
    (file,) = (file for file in run["inputs"] if file["name"] == name)
    response = api.get(file["url"])
    assert hashlib.sha256(response.getvalue()).hexdigest() == file["sha256"]
    assert response.headers["Content-Type"] == "application/octet-stream"
    assert response.headers["Content-Disposition"] == "attachment; filename*=utf-8''%C3%85%3B%2050%25%20%231%3F.html"


def test_only_listed_outputs_can_be_downloaded(api, done):
    assert api.get(f"{RUNS}{done.pk}/outputs/..").status_code == 404


def test_an_example_can_be_listed_started_and_cancelled(api):
    assert "diamond" in [example["name"] for example in api.get("/api/v1/examples/").json()["results"]]
    run = api.post("/api/v1/examples/diamond/run/", content_type="application/json").json()
    assert api.post(f"{run['url']}cancel/").json()["state"] == "cancelled"


def test_a_retried_submission_gives_the_same_run_to_its_author_alone(api, colleague, diamond, attach):
    def send(client, **form):
        return client.post(RUNS, {"files": attach(diamond), **form}, headers={"Idempotency-Key": "batch 7"})

    first = send(api).json()["id"]
    assert send(api).json()["id"] == first
    assert send(api, title="Something else").status_code == 409
    assert send(colleague("other")[1]).json()["id"] != first
    assert Run.objects.count() == 2


def test_pages_hold_every_run_once_newest_first_and_keep_the_filter(api, project, owner):
    start = timezone.now()
    Run.objects.bulk_create(
        Run(project=project, author=owner, title=n, created=start + timedelta(n), state="failed" if n % 2 else "queued")
        for n in range(120)
    )
    first = api.get(RUNS, {"state": "failed", "project": project.pk}).json()
    second = api.get(first["next"]).json()
    assert (first["count"], len(first["results"]), second["next"]) == (60, 50, None)
    assert [int(run["title"]) for run in first["results"] + second["results"]] == list(range(119, 0, -2))
