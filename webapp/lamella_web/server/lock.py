"""One server to a home folder, since a second would take the first one's runs for lost."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from django.core.management import CommandError

LOCK_FILE = "server.lock"


def _acquire(file: TextIO) -> bool:
    # The system drops the lock with its process, so a crash leaves nothing stale.
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def hold(home: Path) -> Iterator[TextIO]:
    """Lock `home`, and give the file in which to write the site's address."""
    with (home / LOCK_FILE).open("a+", buffering=1) as file:
        if not _acquire(file):
            address = running_address(home)
            raise CommandError(
                f"Lamella is already running{f' at {address}' if address else ''} with its data in {home}. "
                "Use that server (the `link` command signs you in), stop it, or set LAMELLA_HOME to another folder."
            )
        file.truncate(0)
        yield file


def running_address(home: Path) -> str | None:
    with (home / LOCK_FILE).open("a+") as file:
        file.seek(0)
        return None if _acquire(file) else file.read().strip() or None
