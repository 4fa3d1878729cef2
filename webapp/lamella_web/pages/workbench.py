"""The page on which a model is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import ensure_csrf_cookie
from django.views.decorators.http import require_safe

import lamella
from lamella import InputError
from lamella.layer_builder import FAULT_KINDS
from lamella.numerics.records import plain
from lamella_ui.analyses.table import workbench_forms
from lamella_ui.model_schema import model_schema
from lamella_web.accounts.requests import user_of
from lamella_web.errors import engine_slot
from lamella_web.jobs.models import Run
from lamella_web.jobs.searches import continuing_pattern
from lamella_web.jobs.submission import Submission
from lamella_web.jobs.titles import refinement_title
from lamella_web.pages.runs import destination
from lamella_web.projects import run_access, saved_drafts
from lamella_web.projects.drafts import MODEL_FILE, FileDescription, describe_file
from lamella_web.projects.file_roles import assemble
from lamella_web.projects.models import Project, Role, SavedDraft


def _excluding(model: lamella.Model, regions: list[str]) -> lamella.Model:
    """Each region is PATTERN:LOW:HIGH."""
    for region in regions:
        try:
            name, low, high = region.rsplit(":", 2)
            spans = [list(span) for span in model.section.patterns[name].exclude]
            spans.append([float(low), float(high)])
        except (ValueError, KeyError):
            raise InputError(f"The model has no region {region} to exclude.") from None
        model = model.edited({("patterns", name, "exclude"): spans})
    return model


def _parent_run(request: HttpRequest) -> Run | None:
    if "run" not in request.GET:
        return None
    try:
        return run_access.run_for(user_of(request), UUID(request.GET["run"]), Role.EDITOR)
    except ValueError:
        raise Http404 from None


def _starting_point(request: HttpRequest, run: Run | None) -> Submission | None:
    if run and "model" in request.GET:
        return continuing_pattern(run, request.GET["model"])
    if run and request.GET.get("start") == "result":
        return Submission.continuing(run)
    if run:
        return Submission.repeating(run)
    if "example" in request.GET:
        return Submission.of_example(request.GET["example"])
    return None


def _draft_of(submission: Submission, project: Project, regions: list[str]) -> tuple[str, list[FileDescription]]:
    """The model's text, and its other files, which are stored in the project."""
    with engine_slot():
        model = assemble(submission.contents, submission.model or MODEL_FILE, submission.data or "")
        text = _excluding(model, regions).text
        contents = {name: content for name, content in submission.contents.items() if name != MODEL_FILE}
        project.store(contents)
        return text, [describe_file(name, content) for name, content in contents.items()]


@dataclass(frozen=True)
class _Opening:
    """What the workbench begins with."""

    project: Project
    text: str = ""
    files: Sequence[FileDescription] = ()
    title: str = ""
    step: UUID | None = None
    saved: SavedDraft | None = None


def _reopening(request: HttpRequest) -> _Opening:
    try:
        pk = UUID(request.GET["draft"])
    except ValueError:
        raise Http404 from None
    draft = saved_drafts.draft_for(user_of(request), pk, Role.EDITOR)
    with engine_slot():
        files = [describe_file(name, upload.read()) for name, upload in draft.uploads().items()]
    return _Opening(draft.project, draft.text, files, draft.title, draft.step_id, draft)


def _opening(request: HttpRequest) -> _Opening:
    if "draft" in request.GET:
        return _reopening(request)
    run = _parent_run(request)
    submission = _starting_point(request, run)
    project = run.project if run else destination(request)
    if submission is None:
        return _Opening(project)
    text, files = _draft_of(submission, project, request.GET.getlist("exclude"))
    title = submission.title
    if run and "model" not in request.GET:
        title = refinement_title(run.title)
    return _Opening(project, text, files, title, run.pk if run else None)


@require_safe
@ensure_csrf_cookie
@never_cache
def workbench(request: HttpRequest) -> HttpResponse:
    """Empty, or filled from a saved draft, an example, a run's inputs, its result or one of a batch's models."""
    opening = _opening(request)
    project = opening.project
    saved = opening.saved
    templates = [
        {"name": template.name, "title": template.title, "description": template.description, "faults": template.faults}
        for template in lamella.stack_templates().values()
    ]
    start = {
        "project": str(project.pk),
        "draft": {"id": str(saved.pk), "revision": saved.revision} if saved else None,
        "parent": str(opening.step) if opening.step else None,
        "title": opening.title,
        "files": plain(opening.files),
        "text": opening.text,
        "templates": plain(templates),
        "schema": model_schema(),
        "fault_kinds": FAULT_KINDS,
        "analyses": [vars(form) for form in workbench_forms()],
    }
    drafts = [] if saved or opening.text else list(saved_drafts.listed(project)[: saved_drafts.RECENT_DRAFTS + 1])
    context = {
        "start": start,
        "project": project,
        "drafts": drafts[: saved_drafts.RECENT_DRAFTS],
        "more_drafts": len(drafts) > saved_drafts.RECENT_DRAFTS,
    }
    return render(request, "lamella/workbench.html", context)
