"""The steps of a refinement through the API."""

import pytest

from lamella.editing.additions import document_of, edited
from lamella_web.api import steps
from lamella_web.jobs.models import Run
from lamella_web.jobs.titles import numbered_title, trial_title
from support.findings import add_findings


@pytest.fixture
def files(done):
    return {"diamond.xy": done.uploads()["diamond.xy"].digest}


def post(api, address, **body):
    return api.post(f"/api/v1/{address}/", body, content_type="application/json").json()


def test_later_steps_share_a_root_and_say_what_they_changed(api, done, files, diamond, diamond_result, monkeypatch):
    def step(text, **more):
        return post(api, f"projects/{done.project_id}/runs", text=text, files=files, parent=str(done.pk), **more)

    excluded = {("patterns", "lab", "exclude"): [[40, 45]]}
    second = step(edited(diamond_result.model_text, excluded))
    step(edited(diamond["model.yaml"].decode(), excluded), title="From the start")
    step(diamond_result.model_text, trying="Hold pa")
    last = post(api, f"runs/{second['id']}/repeat")
    listed = api.get(f"/api/v1/runs/{last['id']}/steps/").json()
    assert [(step["title"], step["changes"]) for step in listed] == [
        ("model.yaml", []),
        ("model.yaml, step 2", ["Excluded 40–45"]),
        ("From the start", ["Excluded 40–45"]),
        ("model.yaml, trying: Hold pa", ["Tried: Hold pa"]),
        ("model.yaml, step 5", []),
    ]
    assert Run.objects.filter(root=done).count() == 4

    monkeypatch.setattr(steps, "_SECONDS_TO_WAIT", 0.01)
    assert api.get(f"/api/v1/runs/{last['id']}/progress/").json()["state"] == "queued"
    assert api.get(f"/api/v1/runs/{last['id']}/fit/").status_code == 409


def test_a_title_does_not_grow_with_the_steps():
    assert numbered_title("Rock, continued, continued", 3) == "Rock, step 3"
    assert numbered_title(trial_title("Rock, step 3", "Refine B"), 5) == "Rock, step 5"


def test_a_fit_and_its_draft_keep_the_edits_made_meanwhile(api, done, files, diamond_result):
    add_findings(done.folder)
    fit = api.get(f"/api/v1/runs/{done.pk}/fit/").json()
    assert (fit["text"], fit["files"], fit["rwp"]) == (diamond_result.model_text, files, done.rwp)
    assert fit["patterns"][0]["calculated"] == pytest.approx(diamond_result.curves["lab"].calculated, rel=1e-3)
    assert [finding["help"].startswith("/manual/") for finding in fit["findings"]] == [True] * 3

    route = f"runs/{done.pk}/draft"
    fresh = post(api, route)
    assert (fresh["text"], [file["name"] for file in fresh["files"]]) == (fit["text"], ["diamond.xy"])
    held = edited(fit["given"], {("parameters", "pa", "refine"): False})
    pa = document_of(post(api, route, files=files, text=held)["text"])["parameters"]["pa"]
    assert pa == {"value": pytest.approx(0.7, abs=0.01), "min": 0, "max": 1, "refine": False}
    assert post(api, route, files=files, text="phases: [")["text"] is None
