"""Writing a model through the API."""

import pytest

import lamella
from lamella_web.jobs.models import Run
from lamella_web.projects.models import Project


@pytest.fixture
def call(api, project):
    def post(route, status=200, **body):
        response = api.post(f"/api/v1/projects/{project.pk}/{route}/", body, content_type="application/json")
        assert response.status_code == status, response.json()
        return response.json()

    return post


@pytest.fixture
def files(api, project, diamond, attach):
    described = api.post(f"/api/v1/projects/{project.pk}/uploads/", {"files": attach(diamond)}).json()["files"]
    assert {file["name"]: file["role"] for file in described} == {"model.yaml": "model", "diamond.xy": "pattern"}
    return {file["name"]: file["sha256"] for file in described}


def test_a_pattern_and_a_template_make_a_run_from_nothing(call, files):
    draft = call("draft", text="", files=files, add={"file": "diamond.xy"})
    assert draft["problems"]
    tube = {"path": ["patterns", "diamond", "instrument", "wavelength"], "value": "CuKa"}
    draft = call("draft", text=draft["text"], files=files, changes=[tube], add={"layers": {"template": "diamond"}})
    assert draft["problems"] == []
    assert any(parameter["freedom"] == "marked" for parameter in draft["parameters"])
    assert Run.objects.get(pk=call("runs", 201, text=draft["text"], files=files)["id"]).title == "diamond on diamond"


def test_edits_keep_comments_and_bounds(call, files, diamond):
    changes = [{"path": ["parameters", "pa"], "value": 1}]
    removals = [["patterns", "lab", "range"]]
    draft = call("draft", text=diamond["model.yaml"].decode(), files=files, changes=changes, removals=removals)
    assert draft["text"].startswith("# Diamond with stacking faults")
    assert draft["document"]["parameters"]["pa"] == {"value": 1, "min": 0, "max": 1, "refine": True}
    assert "range" not in draft["document"]["patterns"]["lab"]
    call("draft", 400, text=draft["text"], changes=[{"path": ["phases", "diamond", "transitions", 9, "p"], "value": 1}])


def test_a_mistake_comes_back_with_its_line(call, files, broken):
    contents, line = broken
    [problem] = call("draft", text=contents["model.yaml"].decode(), files=files)["problems"]
    assert problem["line"] == line


def test_the_preview_is_best_at_the_true_probability(call, files, diamond_result):
    rwp = [
        call("preview", text=diamond_result.model_text, files=files, values={"pa": pa})["rwp"] for pa in (0.6, 0.7, 0.8)
    ]
    assert rwp[1] == pytest.approx(diamond_result.summary["rwp"], rel=0.02)
    assert rwp[0] > 1.5 * rwp[1] < rwp[2]


def test_a_hash_from_another_project_opens_nothing(call, colleague):
    theirs = Project.default_for(colleague("other")[0]).store({"x": lamella.examples()["series"].files()["300K.xy"]})
    answer = call("draft", 400, text="", files={"x.xy": theirs["x"].digest}, add={"file": "x.xy"})
    assert "not in the project" in answer["errors"][0]["message"]


def test_a_result_opens_in_the_workbench_with_a_region_excluded(site, done):
    start = site.get("/workbench/", {"run": done.pk, "start": "result", "exclude": "lab:40:45"}).context["start"]
    files = lamella.NamedFiles({"m": start["text"].encode()})
    section = lamella.read_model("m", files).section
    assert section.patterns["lab"].exclude == [(40, 45)]
    assert section.parameters["pa"].value == pytest.approx(0.7, abs=0.01)
