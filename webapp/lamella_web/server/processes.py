"""Child processes that are started again when they die, and cannot outlive this one."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import psutil
from django.core.management import CommandError

logger = logging.getLogger(__name__)

_QUICK_DEATH_SECONDS = 5.0
"""A judgement: a child that ends sooner than this after its launch has failed to start."""
_MOST_QUICK_DEATHS = 10
"""A judgement: so many in a row are no passing fault, and another start will not help."""


@dataclass
class _SupervisedProcess:
    command: Sequence[str]
    environment: Mapping[str, str]
    once: bool
    """It is not started again when it ends."""
    process: "subprocess.Popen[bytes] | None" = None
    began: float = 0.0
    quick_deaths: int = 0


class ProcessGroup:
    """Runs children in a group of their own, out of reach of the terminal's Ctrl-C, and kills them all on exit.

    There is no gentler stop, because the children hold no state: an interrupted step is queued again.
    """

    def __enter__(self) -> Self:
        # The guard's input closes even if this process is killed outright, and it then takes the group with it.
        guard = ["/bin/sh", "-c", "read _; kill -KILL 0"]
        self._guard: subprocess.Popen[bytes] | None = None
        if os.name == "posix":
            self._guard = subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0)
        self._children: dict[str, _SupervisedProcess] = {}
        return self

    def start(
        self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None, once: bool = False
    ) -> None:
        self._children[name] = _SupervisedProcess(command, environment or {}, once)
        self._launch(self._children[name])

    def _launch(self, child: _SupervisedProcess) -> None:
        child.began = time.monotonic()
        child.process = subprocess.Popen(
            child.command,
            env={**os.environ, **child.environment},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            process_group=self._guard.pid if self._guard else None,
        )

    def revive(self) -> None:
        for name, child in self._children.items():
            if child.once or child.process is None:
                continue
            status = child.process.poll()
            if status is None:
                continue
            died_quickly = time.monotonic() - child.began < _QUICK_DEATH_SECONDS
            child.quick_deaths = child.quick_deaths + 1 if died_quickly else 0
            if child.quick_deaths >= _MOST_QUICK_DEATHS:
                raise CommandError(f"The {name} keeps stopping (status {status}). Unfinished runs are kept.")
            logger.warning("the %s stopped with status %s, and is started again", name, status)
            self._launch(child)

    def __exit__(self, *_: object) -> None:
        descendants = psutil.Process().children(recursive=True)
        if self._guard:
            with suppress(ProcessLookupError):
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.communicate()
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for child in self._children.values():
            if child.process:
                child.process.wait()
        psutil.wait_procs(descendants, timeout=2)
