"""The pages that start, follow and show runs."""

import logging
from dataclasses import replace
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods, require_POST, require_safe

import lamella
from lamella import InputError, Result
from lamella.errors import MissingFile
from lamella_ui.analyses.result_page import result_html
from lamella_ui.analyses.table import view_of
from lamella_ui.charts.thumbnails import thumbnail
from lamella_ui.components.links import PageLinks
from lamella_web.accounts.requests import user_of
from lamella_web.errors import Conflict
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import NOTE_LENGTH, Run, State
from lamella_web.jobs.searches import terms_of
from lamella_web.jobs.submission import Submission, submit
from lamella_web.pages.run_table import table_of_runs
from lamella_web.pages.upload_form import Draft
from lamella_web.projects import run_access
from lamella_web.projects.models import Project, Role
from lamella_web.projects.sharing import project_for

logger = logging.getLogger(__name__)


def destination(request: HttpRequest) -> Project:
    """The project that a new run is for."""
    project_id = request.POST.get("project") or request.GET.get("project")
    try:
        pk = UUID(project_id) if project_id else None
    except ValueError:
        raise Http404 from None
    return project_for(user_of(request), pk, Role.EDITOR)


def submitted(request: HttpRequest, project: Project, submission: Submission) -> HttpResponse:
    # Each showing of a form has its own CSRF token, so a double click makes one run.
    nonce = request.POST.get("csrfmiddlewaretoken")
    key = nonce + submission.fingerprint(project) if nonce else None
    return redirect(submit(project, user_of(request), submission, key))


def upload_form(request: HttpRequest, draft: Draft) -> HttpResponse:
    return render(request, "lamella/new_run.html", {**draft.context(), "example": lamella.examples()["diamond"]})


@require_http_methods(["GET", "HEAD", "POST"])
def new_run(request: HttpRequest) -> HttpResponse:
    project = destination(request)
    if request.method != "POST":
        return upload_form(request, Draft(project))
    draft = Draft.posted(project, request)
    if not draft.problems and "remove" not in request.POST:
        try:
            submission = Submission(draft.contents(), draft.model, draft.data, draft.title)
            if "faults" in request.POST:
                submission = submission.searching_faults()
            return submitted(request, project, submission)
        except InputError as error:
            draft.problems = list(error.problems)
            draft.missing = error if isinstance(error, MissingFile) else None
        except Exception as error:
            # Even a fault of ours must not cost the user their files and edits.
            logger.exception("a submission failed")
            draft.problems = [lifecycle.unexpected(error)]
    return upload_form(request, draft)


@require_safe
def edit_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    """The upload form, filled with a run's inputs. Sending it makes a new run."""
    return upload_form(request, Draft.of_run(run_access.run_for(user_of(request), pk, Role.EDITOR)))


@require_safe
def gallery(request: HttpRequest) -> HttpResponse:
    examples = [(example, thumbnail(example.name)) for example in lamella.examples().values()]
    return render(request, "lamella/gallery.html", {"examples": examples})


@require_POST
def run_example(request: HttpRequest, name: str) -> HttpResponse:
    return submitted(request, destination(request), Submission.of_example(name))


@require_safe
def run_list(request: HttpRequest) -> HttpResponse:
    table = table_of_runs(request, Run.open_to(user_of(request)))
    return render(request, "lamella/runs.html", {"table": table, "page": table.page})


def _page_links(run: Run, may_edit: bool) -> PageLinks:
    links = PageLinks(
        file_address=lambda name: reverse("api:output", args=[run.pk, name]),
        search_terms=terms_of(run),
        has_manual=True,
    )
    if not may_edit:
        return links
    return replace(
        links,
        finding_form="try-finding",
        fault_form="try-fault",
        search_form="search-again" if links.search_terms else None,
        model_address=lambda name: reverse("workbench", query={"run": str(run.pk), "model": name}),
    )


@require_safe
def run_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = run_access.run_for(user_of(request), pk)
    may_edit = run.project.allows(user_of(request), Role.EDITOR)
    steps = list(run.refinement().only("title", "analysis", "state", "created", "rwp", "starred", "note", "parent"))
    numbers = {step.pk: number for number, step in enumerate(steps, 1)}
    context = {
        "run": run,
        "steps": [(step, numbers.get(step.parent_id) if step.parent_id else None) for step in steps],
        "step_number": numbers.get(run.pk),
        "note_length": NOTE_LENGTH,
        "may_edit": may_edit,
        "log": run_access.latest_log(run),
    }
    if run.unfinished:
        return render(request, "lamella/run_progress.html", context)
    context["inputs"] = [(name, upload.size) for name, upload in run.uploads().items()]
    if run.state != State.DONE:
        return render(request, "lamella/run_stopped.html", Draft.of_run(run).context() | context)
    context["outputs"] = [(name, path.stat().st_size) for name, path in run.outputs().items()]
    links = _page_links(run, may_edit)
    context["links"] = links
    context["result"] = result_html(Result.read(run.folder), links)
    context["continue_label"] = view_of(run.analysis).continue_label
    return render(request, "lamella/run_done.html", context)


@require_POST
def cancel_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    lifecycle.cancel(run_access.run_for(user_of(request), pk, Role.EDITOR))
    return redirect("run", pk)


@require_POST
def repeat_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = run_access.run_for(user_of(request), pk, Role.EDITOR)
    return submitted(request, run.project, Submission.repeating(run))


@require_POST
def continue_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = run_access.run_for(user_of(request), pk, Role.EDITOR)
    return submitted(request, run.project, Submission.continuing(run))


@require_POST
def try_finding(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = run_access.run_for(user_of(request), pk, Role.EDITOR)
    try:
        finding = int(request.POST.get("finding", ""))
    except ValueError:
        raise InputError("Choose a finding to try.") from None
    return submitted(request, run.project, Submission.trying(run, finding))


@require_POST
def delete_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = run_access.run_for(user_of(request), pk, Role.EDITOR)
    if request.POST.get("steps") == "all":
        shown_count = request.POST.get("step_count")
        if shown_count not in (None, str(run.refinement().count())):
            raise Conflict("The steps of this refinement have changed since you opened the page. Reload it.")
        run_access.delete_refinement(run)
    else:
        run_access.delete(run)
    return redirect(run.project)
