"""The titles of a refinement's later steps."""

import re

from lamella_web.jobs.models import TITLE_LENGTH

_TRYING = ", trying: "
_STEP_ENDINGS = re.compile(r"(, continued|, step \d+)+$")
"""Release 0.1 wrote "continued"."""


def refinement_title(title: str) -> str:
    """A step's title, without what tells it from the other steps."""
    return _STEP_ENDINGS.sub("", title.partition(_TRYING)[0])


def _with_ending(title: str, ending: str) -> str:
    return refinement_title(title)[: TITLE_LENGTH - len(ending)] + ending


def numbered_title(title: str, number: int) -> str:
    return _with_ending(title, f", step {number}")


def trial_title(title: str, trial: str) -> str:
    return _with_ending(title, f"{_TRYING}{trial}"[: TITLE_LENGTH // 2])


def trial_of(title: str) -> str:
    """What `trial_title` was told, or nothing."""
    return title.partition(_TRYING)[2]
