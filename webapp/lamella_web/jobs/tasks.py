"""What a worker does with a step."""

import json
import logging
import os
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

from django.db import InterfaceError, InternalError, OperationalError, close_old_connections, connection
from django.utils import timezone

from lamella import InputError, Model, Progress
from lamella.analyses import runner as driver
from lamella.analyses.stored import read_item, read_outcome
from lamella.numerics.records import plain
from lamella_ui.report import write_outputs
from lamella_web.celery import WORK_TASK, app, wake
from lamella_web.jobs import lifecycle, scheduling
from lamella_web.jobs.models import Run, State, Step
from lamella_web.jobs.watchdog import Watchdog, out_of_memory
from lamella_web.projects.file_roles import assemble

logger = logging.getLogger(__name__)

SECONDS_BETWEEN_REPORTS = 0.2
SECONDS_BETWEEN_GLIMPSES = 0.5
_GLIMPSE_SHARE = 0.05
"""The most of a step's time that goes into glimpses."""
_PATIENCE, _PAUSE = 3600.0, 2.0
_DATABASE_AWAY = (OperationalError, InterfaceError, InternalError)
Value = TypeVar("Value")
_TURN = 10.0
"""Seconds after which a task hands over to a new one, well before a broker would deliver its message again."""


class Unwanted(Exception):
    """Stops the engine when the run was cancelled."""


@dataclass
class _Loaded:
    """What a process keeps of a run from one step to the next."""

    model: Model
    outcomes: list[object] = field(default_factory=list)
    last: int = -1


@lru_cache(maxsize=2)
def _loaded(run_id: UUID) -> _Loaded:
    run = Run.objects.get(pk=run_id)
    return _Loaded(assemble(run.contents(), run.model_file, run.data_file))


def _glimpse_text(make: Callable[[], dict[str, Any] | None]) -> str:
    """Blank if there is none. A picture that cannot be made must not cost the run."""
    try:
        return json.dumps(glimpse, allow_nan=False, separators=(",", ":")) if (glimpse := make()) else ""
    except Exception:
        logger.exception("a glimpse failed")
        return ""


class Reporter:
    """Writes progress to the database no more often than a page can show it. A lone item logs each of its stages."""

    def __init__(self, watchdog: Watchdog, size: int) -> None:
        self.watchdog, self.size = watchdog, size
        self.stage: str | None = None
        self.due = self.glimpse_due = 0.0

    def _glimpse(self, progress: Progress) -> str:
        started = time.monotonic()
        if progress.glimpse is None or started < self.glimpse_due:
            return ""
        text = _glimpse_text(progress.glimpse)
        self.glimpse_due = started + max(SECONDS_BETWEEN_GLIMPSES, (time.monotonic() - started) / _GLIMPSE_SHARE)
        return text

    def __call__(self, progress: Progress) -> None:
        step, is_news = self.watchdog.step, self.size == 1 and progress.message != self.stage
        if self.watchdog.unwanted.is_set():
            raise Unwanted
        if is_news or time.monotonic() >= self.due:
            self.stage, self.due = progress.message, time.monotonic() + SECONDS_BETWEEN_REPORTS
            overall = driver.overall(progress, step.run.items_done, self.size)
            try:
                if not lifecycle.report(step, overall, is_news, self._glimpse(progress)):
                    raise Unwanted
            except _DATABASE_AWAY:
                connection.close()


def _patiently(action: Callable[[], Value], watchdog: Watchdog) -> Value:
    """A full disk or a restarting database must not cost hours of work."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return action()
        except (OSError, *_DATABASE_AWAY) as error:
            if isinstance(error, FileNotFoundError) or time.monotonic() > deadline:
                raise
            logger.warning("the database or the storage does not answer: %s", error)
            close_old_connections()
        if watchdog.unwanted.wait(_PAUSE):
            raise Unwanted


def _compute(step: Step, watchdog: Watchdog) -> None:
    model = _patiently(lambda: _loaded(step.run_id).model, watchdog)
    reporter = Reporter(watchdog, driver.analysis_of(model).size(model))
    outcome = plain(driver.work(model, read_item(model, json.loads(step.item or "")), reporter))
    packed, seconds = zlib.compress(json.dumps(outcome).encode(), 1), watchdog.seconds
    glimpse = _glimpse_text(lambda: outcome.get("glimpse"))
    _patiently(lambda: lifecycle.complete(step, packed, seconds, glimpse), watchdog)


def _plan(step: Step) -> None:
    run, loaded = step.run, _loaded(step.run_id)
    for number, outcome in run.steps.filter(state=State.DONE, number__gt=loaded.last).values_list("number", "outcome"):
        loaded.outcomes.append(read_outcome(loaded.model, json.loads(zlib.decompress(outcome or b""))))
        loaded.last = number
    if step.number == 0:
        run.project.check_room(0)
    analysis = driver.analysis_of(loaded.model)
    if items := analysis.batch(loaded.model, loaded.outcomes):
        return lifecycle.spread(step, plain(items))
    result, folder = analysis.finish(loaded.model, loaded.outcomes), run.folder_of(step.attempt)
    result.summary["seconds"] = round((timezone.now() - (run.started or run.created)).total_seconds(), 3)
    write_outputs(result, folder, run.title)
    lifecycle.finish(step, result.summary["rwp"], sum(map(_flushed_size, folder.iterdir())))
    _loaded.cache_clear()


def _flushed_size(path: Path) -> int:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    return path.stat().st_size


def execute(step: Step) -> None:
    try:
        with Watchdog(step) as watchdog:
            _patiently(lambda: _plan(step), watchdog) if step.item is None else _compute(step, watchdog)
    except Unwanted:
        pass
    except InputError as error:
        lifecycle.fail(step, error.problems)
    except MemoryError:
        lifecycle.fail(step, [out_of_memory()])
    except _DATABASE_AWAY:
        raise  # no fault of the run: its lease runs out, and the step is done again
    except Exception as error:
        logger.exception("run %s failed", step.run_id)
        lifecycle.fail(step, [lifecycle.unexpected(error)])


@app.task(name=WORK_TASK)
def work(lane: str) -> None:
    close_old_connections()
    ends = time.monotonic() + _TURN
    while step := scheduling.claim(lane):
        execute(step)
        if time.monotonic() > ends and wake(lane):
            return
