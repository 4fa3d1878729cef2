"""The page that compares two runs."""

from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from lamella_ui.components.two_results import comparison_html
from lamella_web.accounts.requests import user_of
from lamella_web.projects import run_access


@require_safe
def compare_page(request: HttpRequest) -> HttpResponse:
    """Takes `a` and `b`, or the two ticks of a table of runs, of which the older is A."""
    ticked = request.GET.getlist("run")
    named = [request.GET[side] for side in ("a", "b") if side in request.GET]
    try:
        run_ids = [UUID(text) for text in ticked or named]
    except ValueError:
        raise Http404 from None
    if len(run_ids) != 2:
        reason = f"Tick exactly two finished runs in a list of runs. You chose {len(run_ids) or 'none'}."
        return render(request, "lamella/compare.html", {"reason": reason})
    runs = [run_access.run_for(user_of(request), pk) for pk in run_ids]
    if ticked:
        runs.sort(key=lambda run: run.created)
    first, second = runs
    comparison = comparison_html(run_access.result_to_compare(first), run_access.result_to_compare(second))
    return render(request, "lamella/compare.html", {"runs": [("A", first), ("B", second)], "comparison": comparison})
