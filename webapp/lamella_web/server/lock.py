"""One `serve` to a home folder, and the address at which it can be found."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.core.management import CommandError
from filelock import FileLock, Timeout

LOCK_FILE = "server.lock"
ADDRESS_FILE = "server.address"
_SECONDS_TO_WAIT = 0.2
"""A judgement: long enough to outlast `running_address`, which takes the lock for a moment."""


@contextmanager
def hold(home: Path) -> Iterator[Path]:
    """Lock `home`, and give the file in which to write the site's address. The lock ends with the process."""
    try:
        lock = FileLock(home / LOCK_FILE).acquire(timeout=_SECONDS_TO_WAIT)
    except Timeout:
        address = running_address(home)
        where = f" at {address}" if address else ""
        raise CommandError(
            f"Lamella is already running{where} with its data in {home}. "
            "Use that server (the `link` command signs you in), stop it, or set LAMELLA_HOME to another folder."
        ) from None
    with lock:
        (home / ADDRESS_FILE).write_text("")
        yield home / ADDRESS_FILE


def running_address(home: Path) -> str | None:
    with suppress(Timeout), FileLock(home / LOCK_FILE, timeout=0):
        return None
    return (home / ADDRESS_FILE).read_text().strip() or None
