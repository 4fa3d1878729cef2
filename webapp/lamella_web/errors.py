"""Refusals that pages and the API share, and text made fit to store."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from lamella import InputError


class Conflict(InputError):
    """The request is sound, but not in the present state of things."""


class OverQuota(InputError):
    pass


class Busy(InputError):
    pass


_ENGINE_SLOTS = threading.BoundedSemaphore(4)


@contextmanager
def engine_slot() -> Iterator[None]:
    """Only some of the site's threads may read models at once, so that heavy ones cannot hold up every page."""
    if not _ENGINE_SLOTS.acquire(timeout=15):
        raise Busy("The server is busy reading other models. Try again in a moment.")
    try:
        yield
    finally:
        _ENGINE_SLOTS.release()


def storable(text: str) -> str:
    """PostgreSQL takes no NUL, and no database takes half a surrogate pair."""
    return re.sub("[\x00\ud800-\udfff]", "\ufffd", text)


def one_line(text: str, length: int) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", storable(text)).strip()[:length]
