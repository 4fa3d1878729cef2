"""Refusals that pages and the API share, and text made fit to store."""

import re

from lamella import InputError


class Conflict(InputError):
    """The request is sound, but not in the present state of things."""


class OverQuota(InputError):
    pass


def storable(text: str) -> str:
    """PostgreSQL takes no NUL, and no database takes half a surrogate pair."""
    return re.sub("[\x00\ud800-\udfff]", "\ufffd", text)


def one_line(text: str, length: int) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", storable(text)).strip()[:length]
