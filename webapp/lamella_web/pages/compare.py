"""The page that compares two runs."""

from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from lamella import Result
from lamella_ui.components.two_results import comparison_html
from lamella_web.accounts.requests import user_of
from lamella_web.errors import Conflict
from lamella_web.jobs.models import Run, State
from lamella_web.projects import run_access


def finished_result(run: Run) -> Result:
    if run.state != State.DONE:
        raise Conflict(f"The run “{run.title}” has no result to compare: its state is {run.state}.")
    return Result.read(run.folder)


@require_safe
def compare_page(request: HttpRequest) -> HttpResponse:
    """Takes `a` and `b`, or the two ticks of a table of runs, of which the older is A."""
    ticked = request.GET.getlist("run")
    try:
        keys = [UUID(text) for text in ticked or [request.GET[key] for key in "ab" if key in request.GET]]
    except ValueError:
        raise Http404 from None
    if len(keys) != 2:
        reason = f"Tick exactly two finished runs in a list of runs. You chose {len(keys) or 'none'}."
        return render(request, "lamella/compare.html", {"reason": reason})
    runs = [run_access.run_for(user_of(request), pk) for pk in keys]
    if ticked:
        runs.sort(key=lambda run: run.created)
    comparison = comparison_html(*map(finished_result, runs))
    return render(
        request, "lamella/compare.html", {"runs": list(zip("AB", runs, strict=True)), "comparison": comparison}
    )
