"""The changes of a run's state.

Each locks the run and is conditional on the attempt. So an attempt that was cancelled or superseded can write
nothing more, and of two that overlap only one gives the result.
"""

import json
import math
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import timedelta
from importlib.metadata import version

import psutil
from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Greatest, Now
from django.utils import timezone

import lamella
from lamella.errors import Problem
from lamella.numerics.records import plain
from lamella_web.celery import wake
from lamella_web.errors import storable, storable_problem
from lamella_web.jobs.models import UNFINISHED, Lane, Run, State, Step
from lamella_web.jobs.scheduling import brief_transaction, this_host, waiting

_MOST_WAKES = 64
"""Messages for one batch. A judgement: enough for the workers of a lab, without one for each of thousands of items."""


def _wake(run: Run, workers: int = 1) -> None:
    transaction.on_commit(lambda: wake(run.lane, min(workers, _MOST_WAKES)))


def log(run: Run, text: str) -> None:
    run.log.create(text=storable(text))


def enqueue(run: Run) -> None:
    run.steps.create(number=0)
    _wake(run)


def _this_attempt(step: Step) -> QuerySet[Step]:
    return Step.objects.filter(pk=step.pk, state=State.RUNNING, attempt=step.attempt)


@contextmanager
def _locking_run(step: Step) -> Iterator[bool]:
    """Gives False if this attempt is no longer wanted."""
    with brief_transaction():
        list(Run.objects.select_for_update().filter(pk=step.run_id).values("pk"))
        yield _this_attempt(step).exists()


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def beat(step: Step) -> bool:
    """Renews the lease, by the database's clock since machines disagree. False if the attempt is no longer wanted."""
    return bool(_this_attempt(step).update(heartbeat=Now()))


def report(step: Step, progress: "lamella.Progress", logged: bool = False, glimpse: str = "") -> bool:
    """A blank glimpse leaves the last one in place. False if the attempt is no longer wanted."""
    with _locking_run(step) as wanted:
        if wanted:
            Run.objects.filter(pk=step.run_id).update(
                stage=storable(progress.message),
                fraction=Greatest("fraction", progress.fraction),
                iteration=progress.iteration,
                rwp=_finite(progress.rwp),
                glimpse=glimpse or F("glimpse"),
            )
            if logged:
                log(step.run, progress.message)
    return wanted


def spread(step: Step, items: Sequence[object]) -> None:
    """Replaces a planning step by its items."""
    with _locking_run(step) as wanted:
        if wanted:
            _this_attempt(step).delete()
            Step.objects.bulk_create(
                Step(run=step.run, number=number, item=json.dumps(plain(item)))
                for number, item in enumerate(items, step.number + 1)
            )
            _wake(step.run, len(items) - 1)


def complete(step: Step, outcome: bytes, seconds: float, glimpse: str = "") -> None:
    """Stores an item's outcome. The last of a batch makes way for the next planning step."""
    with _locking_run(step) as wanted:
        if wanted:
            _this_attempt(step).update(state=State.DONE, outcome=outcome, glimpse=glimpse)
            Run.objects.filter(pk=step.run_id).update(items_done=F("items_done") + 1, seconds=F("seconds") + seconds)
            if not step.run.steps.filter(state__in=UNFINISHED).exists():
                last_number = max(step.run.steps.values_list("number", flat=True))
                step.run.steps.create(number=last_number + 1)


def _end(run: Run, state: State, note: str, **fields: object) -> None:
    unfinished_run = Run.objects.filter(pk=run.pk, state__in=UNFINISHED)
    ended_now = unfinished_run.update(state=state, finished=timezone.now(), stage="", glimpse="", **fields)
    if ended_now:
        run.steps.all().only("pk").delete()
        log(run, note)
        _wake(run)  # another run of its author may have waited for the quota


def finish(step: Step, rwp: float | None, size: int) -> None:
    """Declares the files in this attempt's folder the result, or removes them if it is no longer wanted."""
    with _locking_run(step) as wanted:
        if wanted:
            _end(
                step.run,
                State.DONE,
                "Finished.",
                fraction=1,
                rwp=_finite(rwp),
                size=size,
                result_attempt=step.attempt,
                version=version("lamella"),
            )
    discarded_attempts = range(step.attempt) if wanted else [step.attempt]
    for attempt in discarded_attempts:
        shutil.rmtree(step.run.folder_of(attempt), ignore_errors=True)


def unexpected(error: Exception) -> Problem:
    """What a user is told of a fault in Lamella. The exception's text may name paths on the server."""
    return Problem(f"Lamella met an unexpected {type(error).__name__}. The server's log has the details.")


def fail(step: Step, problems: Iterable[Problem]) -> None:
    cleaned = [storable_problem(problem) for problem in problems]
    with _locking_run(step) as wanted:
        if wanted:
            stored = [asdict(problem) for problem in cleaned]
            _end(step.run, State.FAILED, f"Failed: {cleaned[0].message}", rwp=None, problems=stored)


def cancel(run: Run) -> None:
    with transaction.atomic():
        _end(run, State.CANCELLED, "Cancelled.", rwp=None)


def release(step: Step, crashed: bool) -> None:
    """Queues again a step whose worker is gone, unless it has stopped too many."""
    crashes = step.crashes + 1 if crashed else step.crashes
    if crashed and crashes >= settings.LAMELLA_MAX_ATTEMPTS:
        message = (
            f"The calculation lost its worker {crashes} times at the same place, so it was given up. "
            "It may crash the worker, or need more memory than the machine has."
        )
        fail(step, [Problem(message)])
        return
    with _locking_run(step) as wanted:
        if wanted:
            _this_attempt(step).update(state=State.QUEUED, crashes=crashes)
            event = "was lost" if crashed else "stopped"
            log(step.run, f"A worker {event}. Its step will be done again.")
            _wake(step.run)


def _is_alive(process: int) -> bool:
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


def release_lost(crashed: bool = True) -> None:
    """Finds the steps whose process on this machine is gone, or whose lease has run out on any."""
    running = Step.objects.filter(state=State.RUNNING).select_related("run")
    for step in list(running.filter(host=this_host())):
        if not _is_alive(step.process):
            release(step, crashed)
    lease = timedelta(seconds=settings.LAMELLA_LEASE)
    for step in list(running.filter(heartbeat__lt=Now() - lease)):
        release(step, crashed=True)


def sweep() -> None:
    """Makes up for lost workers and lost messages. Any number of machines may do this at once."""
    release_lost()
    for lane in Lane.values:
        if waiting(lane).exists():
            wake(lane)
