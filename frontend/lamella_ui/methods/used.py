"""What a run used, as far as its result tells."""

import re
from dataclasses import dataclass

from lamella.errors import InputError
from lamella.files import NamedFiles
from lamella.model.model import read_model
from lamella.model.schema import ModelSection
from lamella.results.result import Result
from lamella.results.summary import Summary, read_summary


@dataclass(frozen=True, eq=False)
class RunRecord:
    result: Result
    summary: Summary
    model: ModelSection
    """As refined. Empty if the result's model cannot be read, and then only what the summary holds is said."""

    @classmethod
    def of(cls, result: Result) -> "RunRecord":
        try:
            model = read_model("model.yaml", NamedFiles({"model.yaml": result.model_text.encode()})).section
        except InputError:
            model = ModelSection()
        return cls(result, read_summary(result.summary), model)

    def refined(self, owner: str, key: str) -> list[str]:
        """The refined parameters of a pattern or a phase. `key` is a regular expression for the rest of the name."""
        form = re.compile(rf"{re.escape(owner)}\.(?:{key})")
        return [name for name in self.summary.parameters if form.fullmatch(name)]
