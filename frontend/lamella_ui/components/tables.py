"""The tables of a result page. A template shows one by including results/table.html with it as `table`."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

from lamella.fit.model_choice import HamiltonTest
from lamella_ui.components.formatting import fixed
from lamella_ui.rendering import NO_HTML, render

_LONGEST_OPEN_TABLE = 12
"""In rows. A judgement: about half a screen."""


@dataclass(frozen=True)
class ResultTable:
    """The first column names the row, and the others hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool | None = None
    """Whether only its title shows at first. By default a long table is folded."""

    @property
    def open(self) -> bool:
        if self.folded is None:
            return len(self.rows) <= _LONGEST_OPEN_TABLE
        return not self.folded


def _chance(p_value: float) -> str:
    return "< 0.0001" if p_value < 1e-4 else f"{p_value:.2g}"


def hamilton_table(tests: Sequence[HamiltonTest]) -> SafeString:
    """Empty if there are no tests."""
    if not tests:
        return NO_HTML
    rows = [(test, fixed(test.f), _chance(test.p_value), _chance(test.cautious_p_value)) for test in tests]
    return render("lamella/results/hamilton.html", tests=rows)
