"""The changes of a run's state.

Each is one conditional UPDATE. So a message delivered twice starts one attempt, and an attempt that was cancelled
or superseded can write nothing more.
"""

import math
from collections.abc import Iterable
from dataclasses import asdict
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from lamella import Progress
from lamella.errors import Problem
from lamella_web.celery import app
from lamella_web.jobs.models import UNFINISHED, Run, State

EXECUTE_TASK = "lamella.execute_run"


def enqueue(run_id: UUID) -> None:
    # Robust, because the run is safe in the database and `recover` sends it again.
    transaction.on_commit(lambda: app.send_task(EXECUTE_TASK, args=[str(run_id)]), robust=True)


def claim(run_id: UUID) -> Run | None:
    """Start a new attempt, unless the run is not waiting."""
    with transaction.atomic():
        waiting = Run.objects.filter(pk=run_id, state=State.QUEUED)
        if not waiting.update(state=State.RUNNING, attempt=F("attempt") + 1, started=timezone.now()):
            return None
        return Run.objects.select_related("project").get(pk=run_id)


def _this_attempt(run: Run) -> QuerySet[Run]:
    return Run.objects.filter(pk=run.pk, state=State.RUNNING, attempt=run.attempt)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def report(run: Run, progress: Progress) -> bool:
    """Record progress. False means that this attempt is no longer wanted."""
    return bool(
        _this_attempt(run).update(
            stage=progress.message, fraction=progress.fraction, iteration=progress.iteration, rwp=_finite(progress.rwp)
        )
    )


def finish(run: Run, rwp: float | None) -> bool:
    """Declare the files in `run.folder` the result. False means that this attempt is no longer wanted."""
    return bool(
        _this_attempt(run).update(state=State.DONE, finished=timezone.now(), stage="", fraction=1, rwp=_finite(rwp))
    )


def unexpected(error: Exception) -> Problem:
    """What a user is told of a fault in Lamella. The exception's text may name paths on the server."""
    return Problem(f"Lamella met an unexpected {type(error).__name__}. The server's terminal has the details.")


def fail(run: Run, problems: Iterable[Problem]) -> None:
    listed = [asdict(problem) for problem in problems]
    _this_attempt(run).update(state=State.FAILED, finished=timezone.now(), rwp=None, problems=listed)


def cancel(run: Run) -> None:
    unfinished = Run.objects.filter(pk=run.pk, state__in=UNFINISHED)
    unfinished.update(state=State.CANCELLED, finished=timezone.now(), rwp=None)


def retry(run: Run) -> None:
    """Queue again a run whose worker is gone, unless it has had all its attempts."""
    if run.attempt >= settings.LAMELLA_MAX_ATTEMPTS:
        message = f"The run was interrupted {run.attempt} times, by a stop of the server or perhaps a lack of memory."
        fail(run, [Problem(message)])
    elif _this_attempt(run).update(state=State.QUEUED, stage="", fraction=0, iteration=0, rwp=None):
        enqueue(run.pk)


def recover() -> None:
    """Refill an empty broker from the database. No worker may be running."""
    for run in list(Run.objects.filter(state__in=UNFINISHED).order_by("created")):
        if run.state == State.RUNNING:
            retry(run)
        else:
            enqueue(run.pk)
