"""A list of runs, as the page of all runs and that of a project show it."""

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest

from lamella_web.jobs.models import Run

RUNS_PER_PAGE = 50
"""A judgement: a few screens of rows, and as many as a page of the API has."""


def page_of_runs(request: HttpRequest, runs: QuerySet[Run]) -> "Page[Run]":
    return Paginator(runs, RUNS_PER_PAGE).get_page(request.GET.get("page"))
