"""One `serve` to a home folder, and the address at which it can be found."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.core.management import CommandError
from filelock import FileLock, Timeout

LOCK_FILE, ADDRESS_FILE = "server.lock", "server.address"


@contextmanager
def hold(home: Path) -> Iterator[Path]:
    """Lock `home`, and give the file in which to write the site's address. The lock ends with the process."""
    try:
        held = FileLock(home / LOCK_FILE).acquire(timeout=0.2)
    except Timeout:
        address = running_address(home)
        raise CommandError(
            f"Lamella is already running{f' at {address}' if address else ''} with its data in {home}. "
            "Use that server (the `link` command signs you in), stop it, or set LAMELLA_HOME to another folder."
        ) from None
    with held:
        (home / ADDRESS_FILE).write_text("")
        yield home / ADDRESS_FILE


def running_address(home: Path) -> str | None:
    with suppress(Timeout), FileLock(home / LOCK_FILE, timeout=0):
        return None
    return (home / ADDRESS_FILE).read_text().strip() or None
