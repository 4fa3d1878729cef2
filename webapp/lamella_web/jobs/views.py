"""The pages that start, follow and show runs."""

import logging
from uuid import UUID

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

import lamella
from lamella import InputError, Result
from lamella_ui.results import result_html
from lamella_web.accounts.requests import user_of
from lamella_web.jobs import lifecycle
from lamella_web.jobs.drafts import Draft
from lamella_web.jobs.models import Run, State
from lamella_web.jobs.submission import submit, submit_example
from lamella_web.projects.models import Project

logger = logging.getLogger(__name__)

RUNS_PER_PAGE = 50


def _run(request: HttpRequest, pk: UUID) -> Run:
    return get_object_or_404(Run.open_to(user_of(request)), pk=pk)


def _form(request: HttpRequest, draft: Draft) -> HttpResponse:
    return render(request, "lamella/new_run.html", {**draft.context(), "examples": lamella.examples().values()})


@require_http_methods(["GET", "HEAD", "POST"])
def new_run(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    project = Project.default_for(user)
    if request.method != "POST":
        return _form(request, Draft(project))
    draft = Draft.posted(project, request)
    if not draft.problems and "remove" not in request.POST:
        try:
            return redirect(
                submit(project, user, draft.contents(), model=draft.model, data=draft.data, title=draft.title)
            )
        except InputError as error:
            draft.problems = list(error.problems)
        except Exception as error:
            # Even a fault of ours must not cost the user their files and edits.
            logger.exception("a submission failed")
            draft.problems = [lifecycle.unexpected(error)]
    return _form(request, draft)


@require_safe
def edit_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    """The upload form, filled with a run's inputs. Sending it makes a new run."""
    return _form(request, Draft.of_run(_run(request, pk)))


@require_POST
def run_example(request: HttpRequest, name: str) -> HttpResponse:
    user = user_of(request)
    return redirect(submit_example(Project.default_for(user), user, name))


@require_safe
def run_list(request: HttpRequest) -> HttpResponse:
    page = Paginator(Run.open_to(user_of(request)), RUNS_PER_PAGE).get_page(request.GET.get("page"))
    return render(request, "lamella/runs.html", {"page": page})


@require_safe
def run_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = _run(request, pk)
    if run.unfinished:
        return render(request, "lamella/run_progress.html", {"run": run})
    inputs = [(name, upload.size) for name, upload in run.uploads().items()]
    if run.state != State.DONE:
        return render(
            request, "lamella/run_stopped.html", {**Draft.of_run(run).context(), "run": run, "inputs": inputs}
        )
    outputs = [(name, path.stat().st_size) for name, path in run.outputs().items()]
    result = result_html(Result.read(run.folder))
    return render(
        request, "lamella/run_done.html", {"run": run, "inputs": inputs, "outputs": outputs, "result": result}
    )


@require_POST
def cancel_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = _run(request, pk)
    lifecycle.cancel(run)
    return redirect(run)
