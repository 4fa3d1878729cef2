"""The forms that name, annotate and star runs."""

from uuid import UUID

from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from lamella import InputError
from lamella_web.accounts.requests import user_of
from lamella_web.errors import Conflict
from lamella_web.jobs.models import TITLE_LENGTH, Run
from lamella_web.jobs.titles import refinement_title
from lamella_web.projects import run_access
from lamella_web.projects.models import Role


def _rename_other_steps(run: Run) -> None:
    """Each keeps the ending that tells it from the others, such as its number."""
    name = refinement_title(run.title)
    for step in run.refinement().exclude(pk=run.pk):
        ending = step.title.removeprefix(refinement_title(step.title))
        run_access.label(step, title=name[: TITLE_LENGTH - len(ending)] + ending)


def _edit_of(request: HttpRequest, field: str, stored: str) -> str | None:
    """None if the field is as the form showed it, so that an old page cannot undo a colleague's change."""
    typed = request.POST.get(field)
    shown = request.POST.get(f"shown_{field}")
    if typed is None or shown is None:
        return typed
    if typed == shown:
        return None
    # A browser changes the line ends of what it sends.
    if stored.splitlines() not in (shown.splitlines(), typed.strip().splitlines()):
        raise Conflict(f"The {field} was changed elsewhere since you opened the page. Reload it. You wrote: {typed}")
    return typed


@require_POST
def describe_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    run = run_access.run_for(user_of(request), pk, Role.EDITOR)
    earlier_name = refinement_title(run.title)
    with transaction.atomic():
        run_access.label(run, title=_edit_of(request, "title", run.title), note=_edit_of(request, "note", run.note))
        if request.POST.get("steps") == "all" and refinement_title(run.title) != earlier_name:
            _rename_other_steps(run)
    return redirect(run)


@require_POST
def star_run(request: HttpRequest, pk: UUID) -> HttpResponse:
    """A row of a list shows the star of any of its steps, so there the star is taken from them all."""
    run = run_access.run_for(user_of(request), pk, Role.EDITOR)
    choice = request.POST.get("starred")
    if choice not in ("true", "false"):
        raise InputError("Say whether the run is to be starred: true or false.")
    run_access.label(run, starred=choice == "true")
    if choice == "false" and request.POST.get("steps") == "all":
        run.refinement().update(starred=False)
    back = request.POST.get("next", "")
    if back.startswith("/") and url_has_allowed_host_and_scheme(back, allowed_hosts=None):
        return redirect(back)
    return redirect(run)
