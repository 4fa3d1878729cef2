"""Refusals that pages and the API share, and text made fit to store."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from lamella import InputError
from lamella.errors import Problem


class Conflict(InputError):
    """The request is sound, but not in the present state of things."""


class OverQuota(InputError):
    """The disk quota of the project's creator would be passed."""


class Busy(InputError):
    """The same request may succeed in a moment."""


_ENGINE_SLOTS = threading.BoundedSemaphore(4)
"""A judgement: a third of the site's threads, so that the others are free for pages."""
_SECONDS_TO_WAIT_FOR_A_SLOT = 15
"""A judgement of how long a user would rather wait than be refused."""


@contextmanager
def engine_slot() -> Iterator[None]:
    """Only some of the site's threads may read models at once, so that heavy ones cannot hold up every page."""
    if not _ENGINE_SLOTS.acquire(timeout=_SECONDS_TO_WAIT_FOR_A_SLOT):
        raise Busy("The server is busy reading other models. Try again in a moment.")
    try:
        yield
    finally:
        _ENGINE_SLOTS.release()


def storable(text: str) -> str:
    """PostgreSQL takes no NUL, and no database takes half a surrogate pair."""
    return re.sub("[\x00\ud800-\udfff]", "\ufffd", text)


def storable_problem(problem: Problem) -> Problem:
    file = problem.file and storable(problem.file)
    return Problem(storable(problem.message), file, problem.line)


def one_line(text: str, length: int) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", storable(text)).strip()[:length]
