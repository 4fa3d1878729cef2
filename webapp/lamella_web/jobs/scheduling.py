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


def this_host() -> str:
    """Process ids mean the same to all that give the same answer. Containers may share a name, but not a namespace."""
    try:
        return f"{socket.gethostname()[:200]} {os.readlink('/proc/self/ns/pid')}"  # noqa: PTH115
    except OSError:
        return socket.gethostname()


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


def _fairest(lane: str) -> Run | None:
    """Of the user with the fewest steps running, or else the longest unserved, the run that has waited longest."""
    runs = list(waiting(lane).select_related("author").only("state", "served", "created", "author").order_by("created"))
    started = Counter(Run.objects.filter(state=State.RUNNING, lane=Lane.MAIN).values_list("author", flat=True))
    runs = [
        run
        for run in runs
        if lane == Lane.QUICK or run.state == State.RUNNING or started[run.author_id] < run.author.job_limit
    ]
    authors = {run.author_id for run in runs}
    busy = Counter(Step.objects.filter(state=State.RUNNING, run__lane=lane).values_list("run__author", flat=True))
    served = {
        author: Run.objects.filter(author=author).aggregate(last=Max("served"))["last"] if len(authors) > 1 else None
        for author in authors
    }
    return min(
        runs,
        key=lambda run: (busy[run.author_id], served[run.author_id] or _NEVER, run.served or run.created),
        default=None,
    )


def claim(lane: str) -> Step | None:
    """Starts a new attempt at the next step, if one is waiting."""
    while waiting(lane).exists():
        with brief_transaction():
            # One claim at a time keeps the quotas exact. On SQLite every transaction is alone already.
            if connection.vendor == "postgresql":
                with connection.cursor() as cursor:
                    cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_CLAIM_LOCK])
            run = _fairest(lane)
            if run is None:
                return None
            now, this_run = timezone.now(), Run.objects.filter(pk=run.pk, state__in=UNFINISHED)
            this_run.update(state=State.RUNNING, served=now)
            this_run.filter(started=None).update(started=now)
            pk = run.steps.filter(state=State.QUEUED).values_list("pk", flat=True).first() or 0
            taken = {"attempt": F("attempt") + 1, "host": this_host(), "process": os.getpid(), "heartbeat": Now()}
            if Step.objects.filter(pk=pk, state=State.QUEUED).update(state=State.RUNNING, **taken):
                return Step.objects.select_related("run__project__creator").get(pk=pk)
    return None
