"""A list of runs, as the page of all runs and that of a project show it. A refinement with its steps is one row."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.core.paginator import Page, Paginator
from django.db.models import Count, Q, QuerySet
from django.db.models.functions import Coalesce
from django.http import HttpRequest

from lamella_web.accounts.requests import user_of
from lamella_web.api.run_search import FILTERS, search_of
from lamella_web.jobs.models import Run, analysis_label
from lamella_web.jobs.titles import refinement_title
from lamella_web.projects import run_lists
from lamella_web.projects.models import Role
from lamella_web.projects.run_lists import RunSearch

RUNS_PER_PAGE = 50
"""A judgement: a few screens of rows, and as many as a page of the API has."""
_FORM_FIELDS = ("search", "analysis", "starred")
"""The filters that the form above the list has a control for."""


@dataclass(frozen=True)
class RunRow:
    run: Run
    title: str
    step_count: int
    starred: bool
    """Whether any of the steps is."""
    may_edit: bool


@dataclass(frozen=True)
class RunTable:
    page: "Page[Run]"
    rows: Sequence[RunRow]
    search: RunSearch
    is_filtered: bool
    kinds: Sequence[tuple[str, str]]
    """Each kind of analysis to choose from, with its label. Empty if there are no runs to search."""
    other_filters: Sequence[tuple[str, str]]
    """The names and values that the address gives and the form has no control for."""


def _rows(request: HttpRequest, runs: Sequence[Run], names_the_step: bool) -> list[RunRow]:
    first_steps = [run.first_step_id for run in runs]
    steps = Run.objects.filter(Q(pk__in=first_steps) | Q(root__in=first_steps))
    refinements = steps.order_by().values(first_step=Coalesce("root", "pk"))
    totals = refinements.annotate(step_count=Count("pk"), stars=Count("pk", filter=Q(starred=True)))
    step_counts = {total["first_step"]: total["step_count"] for total in totals}
    starred = {total["first_step"] for total in totals if total["stars"]}
    editable = set(user_of(request).memberships.exclude(role=Role.VIEWER).values_list("project", flat=True))
    return [
        RunRow(
            run=run,
            title=run.title if names_the_step or run.root_id is None else refinement_title(run.title) or run.title,
            step_count=step_counts.get(run.first_step_id, 1),
            starred=run.first_step_id in starred,
            may_edit=run.project_id in editable,
        )
        for run in runs
    ]


def table_of_runs(request: HttpRequest, runs: QuerySet[Run]) -> RunTable:
    # A form sends its empty fields too.
    query = {name: value for name, value in request.GET.dict().items() if name in FILTERS and value}
    search = search_of({"steps": "latest", **query})
    page = Paginator(run_lists.found(runs, search), RUNS_PER_PAGE).get_page(request.GET.get("page"))
    kinds = set(runs.order_by().values_list("analysis", flat=True).distinct())
    if kinds and search.analysis:
        kinds.add(search.analysis)
    is_filtered = search != RunSearch(steps="latest", ordering=search.ordering)
    return RunTable(
        page=page,
        rows=_rows(request, list(page), names_the_step=is_filtered),
        search=search,
        is_filtered=is_filtered,
        kinds=[(kind, analysis_label(kind)) for kind in sorted(kinds)],
        other_filters=[(name, value) for name, value in query.items() if name not in _FORM_FIELDS],
    )
