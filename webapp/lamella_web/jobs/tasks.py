"""What a worker does with a run."""

import logging
import shutil
import time
from typing import Any
from uuid import UUID

from billiard.exceptions import WorkerLostError
from celery.signals import task_failure
from django.db import connections
from threadpoolctl import threadpool_limits

import lamella
from lamella import InputError, Progress
from lamella_ui.report import write_outputs
from lamella_web.celery import app
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import Run, State
from lamella_web.jobs.roles import assemble

logger = logging.getLogger(__name__)

SECONDS_BETWEEN_REPORTS = 0.2


class Unwanted(Exception):
    """Stops the engine when the run was cancelled."""


class Reporter:
    """Writes progress to the database at each new stage, and otherwise no more often than a page can show it."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.stage: str | None = None
        self.due = 0.0

    def __call__(self, progress: Progress) -> None:
        if progress.message == self.stage and time.monotonic() < self.due:
            return
        self.stage, self.due = progress.message, time.monotonic() + SECONDS_BETWEEN_REPORTS
        if not lifecycle.report(self.run, progress):
            raise Unwanted


def _analyse(run: Run) -> None:
    model = assemble({name: upload.read() for name, upload in run.uploads().items()}, run.model_file, run.data_file)
    # Processes that each start several BLAS threads slow one another down many times over.
    with threadpool_limits(1):
        result = lamella.run(model, Reporter(run))
    run.folder.mkdir(parents=True, exist_ok=True)
    write_outputs(result, run.folder, run.title)
    if not lifecycle.finish(run, result.summary.get("rwp")):
        shutil.rmtree(run.folder)


@app.task(name=lifecycle.EXECUTE_TASK)
def execute_run(run_id: str) -> None:
    run = lifecycle.claim(UUID(run_id))
    if run is None:
        return
    try:
        _analyse(run)
    except Unwanted:
        pass
    except InputError as error:
        lifecycle.fail(run, error.problems)
    except Exception as error:
        logger.exception("run %s failed", run.pk)
        lifecycle.fail(run, [lifecycle.unexpected(error)])


@task_failure.connect
def retry_when_process_dies(exception: BaseException, args: list[str], **_: Any) -> None:
    """Runs in the worker's parent process when a child is killed, as the system does when memory runs out."""
    if not isinstance(exception, WorkerLostError):
        return
    for run in Run.objects.filter(pk=args[0], state=State.RUNNING):
        lifecycle.retry(run)
    # The parent is about to fork a new child, which must not inherit an open connection.
    connections.close_all()
