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

_TICK, _BEAT = 0.1, 1.0
_GRACE = 3.0
"""Seconds that the engine has to notice that it is unwanted, before its process is ended."""


def out_of_memory() -> Problem:
    return Problem(f"The run needs more memory than its limit of {settings.LAMELLA_MEMORY_LIMIT_MB} MB.")


def end_process() -> None:
    """Nothing else stops a compiled loop or gives memory back. A new process takes this one's place."""
    os._exit(1)


class Watchdog(threading.Thread):
    """Keeps the step's lease, and holds it to the limits of time and memory."""

    def __init__(self, step: Step) -> None:
        super().__init__(daemon=True)
        self.step, self.began = step, time.monotonic()
        self.unwanted, self._over = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self.join()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    def run(self) -> None:
        run, process, due = self.step.run, psutil.Process(), _BEAT
        limit = settings.LAMELLA_QUICK_TIME_LIMIT if run.lane == Lane.QUICK else settings.LAMELLA_TIME_LIMIT
        # The first look comes at once, or a run of very short steps would escape its limits.
        while not self.unwanted.is_set():
            try:
                if process.memory_info().rss > settings.LAMELLA_MEMORY_LIMIT_MB * 10**6:
                    lifecycle.fail(self.step, [out_of_memory()])
                    end_process()
                if run.seconds + self.seconds > limit:
                    lifecycle.fail(self.step, [Problem(f"The run passed its limit of {duration(limit)} of computing.")])
                    self.unwanted.set()
                elif self.seconds > due:
                    due = self.seconds + _BEAT
                    if not lifecycle.beat(self.step):
                        self.unwanted.set()
            except (DatabaseError, InterfaceError) as error:
                logger.warning("the database does not answer: %s", error)
                connection.close()
            if self._over.wait(_TICK):
                break
        connection.close()
        if not self._over.wait(_GRACE):
            end_process()
