"""Child processes that cannot outlive this one."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Self

from django.core.management import CommandError


class ProcessGroup:
    """Runs children in a group of their own, out of reach of the terminal's Ctrl-C, and kills them all on exit.

    There is no gentler stop, because the children hold no state: an interrupted run is queued again at the next start.
    """

    def __enter__(self) -> Self:
        # The guard's input closes even if this process is killed outright, and it then takes the group with it.
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", "read _; kill -KILL 0"], stdin=subprocess.PIPE, process_group=0
        )
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        return self

    def start(self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None) -> None:
        self._children[name] = subprocess.Popen(
            command,
            env={**os.environ, **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            process_group=self._guard.pid,
        )

    def check(self) -> None:
        for name, child in self._children.items():
            if child.poll() is not None:
                raise CommandError(
                    f"The {name} stopped unexpectedly (status {child.returncode}). "
                    "Start Lamella again, and unfinished runs will start afresh."
                )

    def __exit__(self, *_: object) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        self._guard.communicate()
        for child in self._children.values():
            child.wait()
