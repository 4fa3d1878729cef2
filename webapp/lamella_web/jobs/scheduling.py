"""Which step a free worker takes next."""

import os
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Exists, F, Max, OuterRef, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from lamella_web.jobs.models import UNFINISHED, Lane, Run, State, Step

_NEVER = datetime.min.replace(tzinfo=UTC)
_CLAIM_LOCK = 0x4C616D65
"""The key of PostgreSQL's advisory lock: "Lame" in ASCII. All workers of a site must agree on it."""
_LONGEST_HOST_NAME = 200
"""Leaves room for the namespace in the 255 characters of `Step.host`."""


def this_host() -> str:
    """Process ids mean the same to all that give the same answer. Containers may share a name, but not a namespace."""
    try:
        namespace = os.readlink("/proc/self/ns/pid")  # noqa: PTH115
    except OSError:
        return socket.gethostname()
    return f"{socket.gethostname()[:_LONGEST_HOST_NAME]} {namespace}"


@contextmanager
def brief_transaction() -> Iterator[None]:
    """Ends with the lease. A machine that lost its power would otherwise keep its locks until TCP gave up on it."""
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                milliseconds = str(round(settings.LAMELLA_LEASE * 1000))
                cursor.execute("SELECT set_config('idle_in_transaction_session_timeout', %s, true)", [milliseconds])
        yield


def waiting(lane: str) -> QuerySet[Run]:
    queued = Step.objects.filter(run=OuterRef("pk"), state=State.QUEUED)
    return Run.objects.filter(Exists(queued), state__in=UNFINISHED, lane=lane)


def _within_quota(lane: str) -> list[Run]:
    """The waiting runs that may go on or start, oldest first. Quick runs count against no quota."""
    runs = list(waiting(lane).select_related("author").only("state", "served", "created", "author").order_by("created"))
    if lane == Lane.QUICK:
        return runs
    under_way = Counter(Run.objects.filter(state=State.RUNNING, lane=Lane.MAIN).values_list("author", flat=True))
    return [run for run in runs if run.state == State.RUNNING or under_way[run.author_id] < run.author.job_limit]


def _last_served(author_id: int) -> datetime:
    return Run.objects.filter(author=author_id).aggregate(last=Max("served"))["last"] or _NEVER


def _fairest(lane: str) -> Run | None:
    """Of the user with the fewest steps running, or else the longest unserved, the run that has waited longest."""
    runs = _within_quota(lane)
    running_steps = Step.objects.filter(state=State.RUNNING, run__lane=lane)
    steps_of_author = Counter(running_steps.values_list("run__author", flat=True))
    authors = {run.author_id for run in runs}
    last_served = dict.fromkeys(authors, _NEVER)
    if len(authors) > 1:  # a lone author needs no query
        last_served = {author: _last_served(author) for author in authors}

    def place_in_queue(run: Run) -> tuple[int, datetime, datetime]:
        return steps_of_author[run.author_id], last_served[run.author_id], run.served or run.created

    return min(runs, key=place_in_queue, default=None)


def _exclude_other_claims() -> None:
    """One claim at a time keeps the quotas exact. On SQLite every transaction is alone already."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_CLAIM_LOCK])


def _mark_served(run: Run) -> None:
    now = timezone.now()
    this_run = Run.objects.filter(pk=run.pk, state__in=UNFINISHED)
    this_run.update(state=State.RUNNING, served=now)
    this_run.filter(started=None).update(started=now)


def _take_first_step(run: Run) -> Step | None:
    """None if the run was cancelled meanwhile."""
    pk = run.steps.filter(state=State.QUEUED).values_list("pk", flat=True).first()
    if pk is None:
        return None
    taken = Step.objects.filter(pk=pk, state=State.QUEUED).update(
        state=State.RUNNING, attempt=F("attempt") + 1, host=this_host(), process=os.getpid(), heartbeat=Now()
    )
    if not taken:
        return None
    return Step.objects.select_related("run__project__creator").get(pk=pk)


def claim(lane: str) -> Step | None:
    """Starts a new attempt at the next step, if one is waiting."""
    while waiting(lane).exists():
        with brief_transaction():
            _exclude_other_claims()
            run = _fairest(lane)
            if run is None:
                return None
            _mark_served(run)
            if step := _take_first_step(run):
                return step
    return None
