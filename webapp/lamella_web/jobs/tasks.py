"""What a worker does with a step."""

import json
import logging
import os
import time
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import UUID

from django.db import InterfaceError, InternalError, OperationalError, close_old_connections
from django.utils import timezone

from lamella import InputError, Model, Progress
from lamella.analyses import driver
from lamella_ui.report import write_outputs
from lamella_web.celery import WORK_TASK, app, wake
from lamella_web.jobs import lifecycle, scheduling
from lamella_web.jobs.models import Run, State, Step
from lamella_web.jobs.roles import assemble
from lamella_web.jobs.watchdog import Watchdog, out_of_memory

logger = logging.getLogger(__name__)

SECONDS_BETWEEN_REPORTS = 0.2
_TURN = 10.0
"""Seconds after which a task hands over to a new one, well before a broker would deliver its message again."""


class Unwanted(Exception):
    """Stops the engine when the run was cancelled."""


@dataclass
class _Loaded:
    """What a process keeps of a run from one step to the next."""

    model: Model
    outcomes: list[dict[str, Any]] = field(default_factory=list)
    last: int = -1


@lru_cache(maxsize=2)
def _loaded(run_id: UUID) -> _Loaded:
    run = Run.objects.get(pk=run_id)
    return _Loaded(assemble(run.contents(), run.model_file, run.data_file))


class Reporter:
    """Writes progress to the database no more often than a page can show it. A lone item logs each of its stages."""

    def __init__(self, watchdog: Watchdog, size: int) -> None:
        self.watchdog, self.size = watchdog, size
        self.stage: str | None = None
        self.due = 0.0

    def __call__(self, progress: Progress) -> None:
        step, is_news = self.watchdog.step, self.size == 1 and progress.message != self.stage
        if self.watchdog.unwanted.is_set():
            raise Unwanted
        if is_news or time.monotonic() >= self.due:
            self.stage, self.due = progress.message, time.monotonic() + SECONDS_BETWEEN_REPORTS
            if not lifecycle.report(step, driver.overall(progress, step.run.items_done, self.size), is_news):
                raise Unwanted


def _compute(step: Step, watchdog: Watchdog) -> None:
    model = _loaded(step.run_id).model
    reporter = Reporter(watchdog, driver.analysis_of(model).size(model))
    outcome = driver.work(model, json.loads(step.item or ""), reporter)
    lifecycle.complete(step, zlib.compress(json.dumps(outcome).encode(), 1), watchdog.seconds)


def _plan(step: Step) -> None:
    run, loaded = step.run, _loaded(step.run_id)
    for number, outcome in run.steps.filter(state=State.DONE, number__gt=loaded.last).values_list("number", "outcome"):
        loaded.outcomes.append(json.loads(zlib.decompress(outcome or b"")))
        loaded.last = number
    analysis = driver.analysis_of(loaded.model)
    if items := analysis.batch(loaded.model, loaded.outcomes):
        return lifecycle.spread(step, items)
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
            _plan(step) if step.item is None else _compute(step, watchdog)
    except Unwanted:
        pass
    except InputError as error:
        lifecycle.fail(step, error.problems)
    except MemoryError:
        lifecycle.fail(step, [out_of_memory()])
    except (OperationalError, InterfaceError, InternalError):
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
