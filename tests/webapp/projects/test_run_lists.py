"""Naming, finding and sorting runs, and keeping the steps of a refinement together."""

import io
from datetime import timedelta

import pytest
from django.utils import timezone

from lamella_web.jobs.models import NOTE_LENGTH, Run
from lamella_web.projects import archives, run_access, saved_drafts

JSON = "application/json"


@pytest.fixture
def runs(project, owner, colleague):
    """A refinement whose second step has two branches, between two single runs. By title, oldest first."""
    made = {}
    start = timezone.now() - timedelta(hours=1)

    def add(title, after=None, author=owner, file="clay.xy", **fields):
        parent = made.get(after)
        created = start + timedelta(minutes=len(made))
        run = project.runs.create(
            title=title, author=author, parent=parent, root_id=parent and parent.first_step_id, **fields
        )
        project.runs.filter(pk=run.pk).update(state="cancelled", model_file=file, created=created, finished=created)
        run.inputs.create(name=file, upload=project.store({file: file.encode()})[file])
        made[title] = Run.objects.get(pk=run.pk)

    add("anglesite", file="PBSO4.XRA", rwp=7.0, author=colleague("colleague")[0])
    add("Clay", rwp=30.0)
    add("Clay, step 2", "Clay", rwp=20.0, starred=True, note="100% textured")
    add("Clay, step 3", "Clay, step 2", rwp=10.0)
    add("Clay, step 4", "Clay, step 2", rwp=15.0)
    add("Rock", file="rock.xy", analysis="identify")
    return made


def titles(api, **query):
    return [run["title"] for run in api.get("/api/v1/runs/", query).json()["results"]]


def rows(site, **query):
    return [(row.title, row.step_count, row.starred) for row in site.get("/runs/", query).context["table"].rows]


def lineage(project):
    return [(run.title, run.parent and run.parent.title, run.root and run.root.title) for run in project.runs.all()]


def test_the_api_gives_every_run_unless_it_is_filtered(api, runs):
    assert titles(api) == titles(api, state="", project="") == list(runs)[::-1]
    assert titles(api, page_size=2, page=2) == ["Clay, step 3", "Clay, step 2"]
    assert titles(api, steps="latest") == ["Rock", "Clay, step 4", "anglesite"]
    assert titles(api, title="Clay") == ["Clay"]
    assert titles(api, analysis="identify") == ["Rock"]
    assert titles(api, author="colleague") == titles(api, search="pbso4") == ["anglesite"]
    assert titles(api, starred="true") == titles(api, search="TEXTURE clay") == ["Clay, step 2"]
    assert titles(api, search="%") == ["Clay, step 2"]
    assert len(titles(api, starred="false")) == 5
    assert titles(api, refinement=runs["Clay, step 3"].pk, ordering="created") == list(runs)[1:5]
    assert titles(api, ordering="title") == list(runs)
    assert titles(api, ordering="rwp", steps="latest") == ["anglesite", "Clay, step 4", "Rock"]
    assert titles(api, ordering="-rwp", steps="latest") == ["Clay, step 4", "anglesite", "Rock"]


def test_a_bad_filter_is_an_error_that_names_it(api, site):
    bad = ("starred=perhaps", "starred=", "analysis=refin", "ordering=size", "steps=first", "refinement=7", "title=")
    for query in (*bad, "page_size=0", "stared=true", "state=done&state=failed"):
        response = api.get(f"/api/v1/runs/?{query}")
        assert response.status_code == 400, query
        assert query.partition("=")[0] in response.json()["errors"][0]["message"]
    assert site.get("/runs/?ordering=size").status_code == 400
    assert api.get("/api/v1/runs/?_=1766630000&page_size=1000").status_code == 200


def test_a_refinement_is_one_row_and_a_search_finds_any_of_its_steps(site, runs, colleague):
    assert rows(site) == [("Rock", 1, False), ("Clay", 4, True), ("anglesite", 1, False)]
    assert rows(site, search="textured", analysis="") == [("Clay, step 2", 4, True)]
    assert "No run matches" in site.get("/runs/", {"search": "quartz"}).text
    _, stranger = colleague("stranger")
    assert rows(stranger, refinement=runs["Clay"].pk) == rows(stranger, search="clay") == []
    star = f"/runs/{runs['Clay, step 4'].pk}/star/"
    assert site.post(star, {"starred": "false", "steps": "all", "next": "/runs/?page=1"}).url == "/runs/?page=1"
    assert rows(site, starred="true") == []


def test_only_the_title_note_and_star_of_a_run_can_be_changed(api, runs):
    address = f"/api/v1/runs/{runs['Rock'].pk}/"
    api.patch(address, {"title": "Granite", "note": "Two\nlines"}, JSON)
    changed = api.patch(address, {"starred": True}, JSON).json()
    assert (changed["title"], changed["note"], changed["starred"]) == ("Granite", "Two\nlines", True)
    for bad in ({"title": " "}, {"title": "\x01"}, {"note": "x" * (NOTE_LENGTH + 1)}, {"starred": 7}, {"rwp": 1}):
        assert api.patch(address, {"note": "lost", **bad}, JSON).status_code == 400
    assert api.get(address).json() == changed


def test_a_refinement_is_renamed_as_a_whole_and_a_note_stays_text(site, runs):
    step = runs["Clay, step 3"]
    form = {"title": "Kaolin, step 3", "note": "</textarea><b>", "steps": "all"}
    page = site.post(f"/runs/{step.pk}/describe/", form, follow=True).text
    assert [run.title for run in step.refinement()] == ["Kaolin", *(f"Kaolin, step {number}" for number in (2, 3, 4))]
    assert "Step 3 of 4" in page
    assert "&lt;/textarea&gt;&lt;b&gt;" in page
    assert "<b>" not in page


def test_deleting_a_step_keeps_the_others_and_its_drafts_together(site, owner, project, runs):
    draft = saved_drafts.create(project, owner, saved_drafts.DraftContent("", {}, step=runs["Clay, step 2"].pk))
    run_access.delete(runs["Clay, step 2"])
    assert lineage(project)[1:3] == [("Clay, step 4", "Clay", "Clay"), ("Clay, step 3", "Clay", "Clay")]
    run_access.delete(runs["Clay"])
    assert lineage(project)[1:3] == [("Clay, step 4", None, "Clay, step 3"), ("Clay, step 3", None, None)]
    draft.refresh_from_db()
    assert draft.step == runs["Clay, step 3"]
    site.post(f"/runs/{runs['Clay, step 4'].pk}/delete/", {"steps": "all"})
    assert [run.title for run in project.runs.all()] == ["Rock", "anglesite"]
    assert project.drafts.get().step is None


def copy_of(project):
    with archives.export_project(project) as stream:
        return archives.import_project(io.BytesIO(stream.read()), project.creator)


def test_an_archive_carries_refinements_notes_stars_and_drafts(owner, project, runs):
    files = {"only here.xy": project.store({"new": b"1 2\n"})["new"].digest}
    content = saved_drafts.DraftContent("# Å\n", files, "Next", runs["Clay, step 3"].pk)
    original = saved_drafts.create(project, owner, content, second_version=True)
    copy = copy_of(project)
    assert lineage(copy) == lineage(project)
    assert list(copy.runs.filter(starred=True).values_list("title", "note")) == [("Clay, step 2", "100% textured")]
    draft = copy.drafts.get()
    assert (draft.text, draft.title, draft.second_version, draft.saved) == ("# Å\n", "Next", True, original.saved)
    assert draft.step == copy.runs.get(title="Clay, step 3")
    assert draft.uploads()["only here.xy"].read() == b"1 2\n"


def test_an_archive_keeps_steps_together_whose_first_is_unfinished(project, runs):
    project.runs.filter(title="Clay").update(state="queued", finished=None)
    assert [root for _, _, root in lineage(copy_of(project))[1:4]] == ["Clay, step 2", "Clay, step 2", None]
