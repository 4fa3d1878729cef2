"""Searching and sorting runs, for the pages and the API alike."""

from dataclasses import dataclass
from uuid import UUID

from django.db.models import Exists, F, OrderBy, OuterRef, Q, QuerySet, Window
from django.db.models.functions import Coalesce, Lower, RowNumber

from lamella_web.jobs.models import Run, RunInput

_SORT_KEYS: dict[str, F | Lower] = {
    "created": F("created"),
    "finished": F("finished"),
    "title": Lower("title"),
    "analysis": F("analysis"),
    "author": Lower("author__username"),
    "project": Lower("project__name"),
    "state": F("state"),
    "rwp": F("rwp"),
    "starred": F("starred"),
}
ORDERINGS = [sign + key for key in _SORT_KEYS for sign in ("", "-")]
"""A minus sign puts the greatest first."""


@dataclass(frozen=True)
class RunSearch:
    """A run must meet every condition that is not None."""

    project: UUID | None = None
    state: str | None = None
    title: str | None = None
    analysis: str | None = None
    author: str | None = None
    starred: bool | None = None
    refinement: UUID | None = None
    """The id of any of its steps."""
    search: str = ""
    """Each of its words is part of the title, of the note or of a file's name."""
    steps: str = "all"
    """With "latest", a refinement is given by the last of its steps that meets the conditions."""
    ordering: str = "-created"


def _mentioning(word: str) -> Q:
    files = RunInput.objects.filter(run=OuterRef("pk"), name__icontains=word)
    return Q(title__icontains=word) | Q(note__icontains=word) | Q(Exists(files))


def _matching(runs: QuerySet[Run], search: RunSearch) -> QuerySet[Run]:
    equalities = {
        "project": search.project,
        "state": search.state,
        "title": search.title,
        "analysis": search.analysis,
        "author__username": search.author,
        "starred": search.starred,
    }
    if search.refinement:
        step = runs.filter(pk=search.refinement).first()
        runs = runs & step.refinement() if step else runs.none()
    runs = runs.filter(**{field: value for field, value in equalities.items() if value is not None})
    return runs.filter(*map(_mentioning, search.search.split()))


def _latest_steps(runs: QuerySet[Run]) -> QuerySet[Run]:
    """One sort of all the rows, where a subquery for each would leave its cost to the database's choice of index."""
    recency = Window(RowNumber(), partition_by=Coalesce("root", "pk"), order_by=("-created", "pk"))
    latest = runs.order_by().annotate(recency=recency).filter(recency=1)
    return Run.objects.filter(pk__in=latest.values("pk"))


def _order(ordering: str) -> list[OrderBy | str]:
    if ordering == "-created":
        # Spelled as the index is, which PostgreSQL would not use with nulls last.
        return [ordering]
    key = _SORT_KEYS[ordering.removeprefix("-")]
    first = key.desc(nulls_last=True) if ordering.startswith("-") else key.asc(nulls_last=True)
    return [first, "-created", "pk"]


def found(runs: QuerySet[Run], search: RunSearch) -> QuerySet[Run]:
    """Those of `runs` that meet the search, in its order. Runs with no value to sort by come last."""
    runs = _matching(runs, search)
    if search.steps == "latest":
        runs = _latest_steps(runs)
    return runs.select_related("project", "author").order_by(*_order(search.ordering))
