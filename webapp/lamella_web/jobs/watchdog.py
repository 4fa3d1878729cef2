"""Watches over a step from a thread of its own, since the engine may not report for a long time."""

import logging
import os
import threading
import time
from typing import Self

import psutil
from django.conf import settings
from django.db import DatabaseError, InterfaceError, connection

from lamella.errors import Problem
from lamella_ui.components.formatting import duration
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import Lane, Step

logger = logging.getLogger(__name__)

# These times are judgements.
_SECONDS_BETWEEN_CHECKS = 0.1
"""How far memory can grow unseen, against the time that this thread takes from the engine."""
_SECONDS_BETWEEN_BEATS = 1.0
"""Far below the lease, and also how soon a cancelled run is noticed. Each beat writes to the database."""
_SECONDS_TO_STOP = 3.0
"""What the engine has to notice that it is unwanted, before its process is ended."""


def out_of_memory() -> Problem:
    return Problem(f"The run needs more memory than its limit of {settings.LAMELLA_MEMORY_LIMIT_MB} MB.")


def end_process() -> None:
    """Nothing else stops a compiled loop or gives memory back. A new process takes this one's place."""
    os._exit(1)


class Watchdog(threading.Thread):
    """Keeps the step's lease, and holds it to the limits of time and memory."""

    def __init__(self, step: Step) -> None:
        super().__init__(daemon=True)
        self.step = step
        self.began = time.monotonic()
        self.unwanted = threading.Event()
        self._step_ended = threading.Event()
        self._beat_due = _SECONDS_BETWEEN_BEATS

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._step_ended.set()
        self.join()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    def _check_memory(self, process: psutil.Process) -> None:
        if process.memory_info().rss > settings.LAMELLA_MEMORY_LIMIT_MB * 10**6:
            lifecycle.fail(self.step, [out_of_memory()])
            end_process()

    def _check_time_and_lease(self) -> None:
        run = self.step.run
        limit = settings.LAMELLA_QUICK_TIME_LIMIT if run.lane == Lane.QUICK else settings.LAMELLA_TIME_LIMIT
        if run.seconds + self.seconds > limit:
            lifecycle.fail(self.step, [Problem(f"The run passed its limit of {duration(limit)} of computing.")])
            self.unwanted.set()
        elif self.seconds > self._beat_due:
            self._beat_due = self.seconds + _SECONDS_BETWEEN_BEATS
            if not lifecycle.beat(self.step):
                self.unwanted.set()

    def run(self) -> None:
        process = psutil.Process()
        # The first check comes at once, or a run of very short steps would escape its limits.
        while not self.unwanted.is_set():
            try:
                self._check_memory(process)
                self._check_time_and_lease()
            except (DatabaseError, InterfaceError) as error:
                logger.warning("the database does not answer: %s", error)
                connection.close()
            if self._step_ended.wait(_SECONDS_BETWEEN_CHECKS):
                break
        connection.close()
        if not self._step_ended.wait(_SECONDS_TO_STOP):
            end_process()
