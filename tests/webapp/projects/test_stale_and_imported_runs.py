"""Forms that a colleague's work has overtaken, and runs that only an archive can bring."""

import pytest

from lamella_web.jobs.models import Run
from lamella_web.projects import archives, saved_drafts


@pytest.fixture
def failed_step(queued, diamond):
    def make(more_text="", analysis="refine"):
        project = queued.project
        step = project.runs.create(
            author=queued.author, parent=queued, root=queued, title="Clay", model_file="model.yaml", analysis=analysis
        )
        contents = {**diamond, "model.yaml": diamond["model.yaml"] + more_text.encode()}
        for name, upload in project.store(contents).items():
            step.inputs.create(name=name, upload=upload)
        project.runs.update(state="failed", finished=step.created)
        step.refresh_from_db()
        return step

    return make


def test_a_stale_form_does_not_overwrite_what_it_has_not_shown(site, failed_step):
    run = failed_step()
    address = f"/runs/{run.pk}/describe/"
    assert 'name="shown_note" value=""' in site.get(run.get_absolute_url()).text
    shown = {"shown_title": "Clay", "shown_note": ""}
    site.post(address, {**shown, "title": "Clay", "note": "Dried\r\nat 60 °C"})
    site.post(address, {**shown, "title": "Kaolin", "note": ""})
    refusal = site.post(address, {**shown, "title": "Clay", "note": "Ground twice"})
    assert (refusal.status_code, "Ground twice" in refusal.text) == (409, True)
    run.refresh_from_db()
    assert (run.title, run.note) == ("Kaolin", "Dried\nat 60 °C")

    site.post(address, {"shown_note": "Dried\r\nat 60 °C", "note": "Ground twice"})
    run.refresh_from_db()
    assert run.note == "Ground twice"


def test_steps_that_the_page_did_not_show_are_not_deleted(site, failed_step):
    run = failed_step()
    assert 'name="step_count" value="2"' in site.get(run.get_absolute_url()).text
    failed_step()
    address = f"/runs/{run.pk}/delete/"
    assert site.post(address, {"steps": "all", "step_count": "2"}).status_code == 409
    assert Run.objects.count() == 3
    site.post(address, {"steps": "all", "step_count": "3"})
    assert Run.objects.count() == 0


def test_a_step_with_an_odd_model_leaves_the_list_readable(api, failed_step):
    failed_step('\nodd: "\\ud800"\n')
    run = failed_step(f"\nodd: 0x{'f' * 5000}\n")
    changes = [step["changes"] for step in api.get(f"/api/v1/runs/{run.pk}/steps/").json()]
    assert changes == [[], ["Set the odd to \ufffd"], ["Changed a model that can no longer be read"]]


def test_a_run_of_an_unknown_analysis_can_be_watched_and_repeated(api, failed_step):
    run = failed_step(analysis="of-a-later-release")
    assert api.get(f"/api/v1/runs/{run.pk}/progress/").json()["state"] == "failed"
    assert api.post(f"/api/v1/runs/{run.pk}/repeat/").status_code == 201


def test_an_import_unpacks_a_file_once_however_many_names_it_has(project, owner, monkeypatch):
    digest = project.store({"a.xy": b"1 2\n"})["a.xy"].digest
    files = {"a.xy": digest, "b.xy": digest}
    for _ in range(2):
        saved_drafts.create(project, owner, saved_drafts.DraftContent("", files))
    read = archives._read
    names = []
    monkeypatch.setattr(archives, "_read", lambda archive, name: names.append(name) or read(archive, name))
    with archives.export_project(project) as stream:
        imported = archives.import_project(stream, owner)
    assert names.count(f"uploads/{digest}") == 1
    assert [draft.digests() for draft in imported.drafts.all()] == [files, files]
