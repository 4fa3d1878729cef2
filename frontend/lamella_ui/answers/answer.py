"""An answer, as results/answer.html shows it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class AnswerValue:
    label: str
    text: str
    key: str = ""
    """The name in result.json, if it is a parameter."""


@dataclass(frozen=True)
class AnswerGroup:
    """Values that stand in one row."""

    values: Sequence[AnswerValue]
    title: str = ""


@dataclass(frozen=True)
class AnswerTable:
    """The first column names the row."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    leading_column: int = 1
    """The one that holds the answer."""


@dataclass(frozen=True, kw_only=True)
class Answer:
    title: str
    subtitle: str = ""
    status: str = ""
    """A word or two before the first sentence, such as "Not decided"."""
    is_open: bool = False
    """Whether the data leave the question undecided."""
    sentences: Sequence[str] = ()
    table: AnswerTable | None = None
    groups: Sequence[AnswerGroup] = ()
    hint: str = ""
