"""A calculated pattern as a result."""

from collections.abc import Sequence

from lamella.analyses.protocol import UndividedAnalysis, Whole, section_of
from lamella.analyses.simulate.schema import SimulateSection
from lamella.analyses.simulate.summary import SimulatePart
from lamella.fit.progress import Progress, Report
from lamella.model.build import Setup
from lamella.model.model import Model
from lamella.model.simulation import calculate, prepare, two_columns
from lamella.numerics.records import fields_of, record
from lamella.results.outcome import Outcome, inputs_of, result_of
from lamella.results.result import Result
from lamella.results.summary import Summary, summary_without_fit


@record
class SimulateSummary(SimulatePart, Summary):
    pass


@record
class SimulateOutcome(Outcome):
    summary: SimulateSummary
    table: str


def _setup(model: Model) -> Setup:
    section = section_of(model, SimulateSection)
    return prepare(model, section.range, section.q)


class Simulate(UndividedAnalysis[SimulateOutcome]):
    part = SimulatePart

    def check(self, model: Model) -> None:
        _setup(model)

    def work(self, model: Model, item: Whole, progress: Report) -> SimulateOutcome:
        progress(Progress("calculating the pattern", 0.0))
        setup = _setup(model)
        pattern = calculate(setup)
        shared = summary_without_fit("simulate", pattern.warnings)
        return SimulateOutcome(
            summary=SimulateSummary(**fields_of(shared), axis=setup.experiments[0].axis),
            model=model.text,
            inputs=inputs_of(setup.registry),
            patterns={},
            table=two_columns(pattern),
        )

    def finish(self, model: Model, outcomes: Sequence[SimulateOutcome]) -> Result:
        [outcome] = outcomes
        return result_of(model, outcome, tables={"simulated.xy": outcome.table})
