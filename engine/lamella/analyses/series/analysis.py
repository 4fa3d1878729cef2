"""One model fitted to many patterns, such as a run of temperatures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lamella.analyses.protocol import Analysis, section_of
from lamella.analyses.series.order_parameter import power_laws
from lamella.analyses.series.positions import series_positions
from lamella.analyses.series.schema import SeriesSection
from lamella.analyses.series.summary import PositionSource, SeriesFit, SeriesFits, SeriesPart
from lamella.errors import InputError
from lamella.files import base_name
from lamella.fit.finding import Finding
from lamella.fit.progress import Report
from lamella.formats.csv_writer import csv_text, estimate_cells, estimate_headings
from lamella.model.build import build
from lamella.model.model import Model
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record
from lamella.parameters.quantities import KeyPath
from lamella.results.findings import findings_of
from lamella.results.fitting import fit_once
from lamella.results.outcome import Failure, FitOutcome, Outcome, PatternTexts, result_of, sound_fits
from lamella.results.quantities import refined_and_derived, refined_weight
from lamella.results.result import Result
from lamella.results.summary import FitSummary

_POOR_LAW = 3.0
"""A GOF. A judgement: the moments then miss the law by three esds on average."""


@record
class SeriesItem:
    step: int


@record
class ChainedItem(SeriesItem):
    text: str | None
    """The refined model to start from; None until a fit has converged."""


def _step_model(model: Model, index: int, text: str | None) -> Model:
    if len(model.section.patterns) > 1:
        raise InputError.of([model.locate("a series takes a model with one pattern", ("patterns",))])
    steps = section_of(model, SeriesSection).patterns
    pattern = next(iter(model.section.patterns), "data")
    changes: dict[KeyPath, str | None] = {("patterns", pattern, "file"): steps[index].file}
    if any(step.bank for step in steps):
        changes["patterns", pattern, "bank"] = steps[index].bank
    return model.edited(changes, text)


def _quantities(summary: FitSummary) -> dict[str, Estimate]:
    """All that can be plotted along the series."""
    quantities = refined_and_derived(summary)
    for phase in summary.phases:
        quantities |= refined_weight(phase)
        if phase.microstructure is not None:
            for key, mean in vars(phase.microstructure).items():
                if isinstance(mean, Estimate):
                    quantities[f"{phase.name}.{key}"] = mean
    return quantities


def _series_fit(name: str, position: float, source: PositionSource, summary: FitSummary) -> SeriesFit:
    return SeriesFit(
        pattern=name,
        at=position,
        at_from=source,
        rwp=summary.rwp,
        rp=summary.rp,
        gof=summary.gof,
        converged=summary.converged,
        warnings=summary.warnings,
        parameters=_quantities(summary),
    )


def _step_findings(fits: Mapping[int, FitSummary]) -> list[Finding]:
    """Each finding once, with the numbers of its steps unless all have it.

    Only those of the first fit keep their actions, as the result's model is that fit's.
    """
    first_number = min(fits)
    by_message: dict[str, Finding] = {}
    for number, summary in fits.items():
        for finding in findings_of(summary):
            by_message.setdefault(finding.message, finding if number == first_number else replace(finding, action=None))
    findings = []
    for message, finding in by_message.items():
        numbers = [str(number) for number, summary in fits.items() if message in summary.warnings]
        prefix = "" if len(numbers) == len(fits) else f"Step {', '.join(numbers)}: "
        findings.append(replace(finding, message=prefix + message))
    return findings


def _table(series: SeriesFits) -> str:
    names = list(dict.fromkeys(name for step in series.steps for name in step.parameters))
    header = ["pattern", series.variable, "rwp", "gof", *estimate_headings(names)]
    rows = [
        [step.pattern, step.at, step.rwp, step.gof, *estimate_cells(names, step.parameters)] for step in series.steps
    ]
    return csv_text([header, *rows])


class Series(Analysis[SeriesItem | ChainedItem, FitOutcome | Failure]):
    part = SeriesPart

    def check(self, model: Model) -> None:
        for index, step in enumerate(section_of(model, SeriesSection).patterns):
            try:
                model.files.read(step.file)
            except InputError as error:
                raise InputError.of([model.locate(str(error), ("analysis", "patterns", index))]) from error
        series_positions(model)
        build(_step_model(model, 0, None))

    def size(self, model: Model) -> int:
        return len(section_of(model, SeriesSection).patterns)

    def batch(self, model: Model, outcomes: Sequence[FitOutcome | Failure]) -> list[SeriesItem]:
        if len(outcomes) == self.size(model):
            return []
        if not section_of(model, SeriesSection).chained:
            return [SeriesItem(step=index) for index in range(self.size(model))]
        # A fit that went astray must not take the later ones with it.
        sound = [outcome for outcome in outcomes if isinstance(outcome, FitOutcome) and outcome.summary.converged]
        return [ChainedItem(step=len(outcomes), text=sound[-1].model if sound else None)]

    def work(self, model: Model, item: SeriesItem, progress: Report) -> FitOutcome | Failure:
        text = item.text if isinstance(item, ChainedItem) else None
        try:
            return fit_once(_step_model(model, item.step, text), progress)
        except InputError as error:
            return Failure(error=str(error))

    def finish(self, model: Model, outcomes: Sequence[FitOutcome | Failure]) -> Result:
        section = section_of(model, SeriesSection)
        positions = series_positions(model)
        first = sound_fits(outcomes)[0]
        steps = []
        fits = {}
        warnings = []
        patterns = {}
        texts = {}
        for number, (step, outcome) in enumerate(zip(section.patterns, outcomes, strict=True), 1):
            name = f"{number} {base_name(step.file)}"
            if isinstance(outcome, Failure):
                warnings.append(f"Step {name} is left out: {outcome.error}")
                continue
            [patterns[name]] = outcome.summary.patterns.values()
            [files] = outcome.patterns.values()
            texts[name] = PatternTexts(curves=files.curves, reflections=None, instrument=None)
            steps.append(_series_fit(name, positions.at[number - 1], positions.sources[number - 1], outcome.summary))
            fits[number] = outcome.summary
        findings = [*_step_findings(fits), *positions.findings]
        warnings += [finding.message for finding in findings]

        laws = power_laws(steps) if positions.suits_power_law else {}
        for name, law in laws.items():
            if law.gof > _POOR_LAW:
                warnings.append(f"A power law describes {name} poorly, so do not trust its Tc and β.")
        series = SeriesFits(variable=positions.variable, steps=steps, power_laws=laws or None)

        converged = all(step.converged for step in steps)
        summary = replace(first.summary, analysis="series", patterns=patterns, warnings=warnings, converged=converged)
        summary = replace(summary, findings=findings)
        inputs = [(("analysis", "patterns", index, "file"), step.file) for index, step in enumerate(section.patterns)]
        whole = Outcome(summary=summary, model=first.model, inputs=[*first.inputs, *inputs], patterns=texts)
        return result_of(model, whole, SeriesPart(series=series), {"series.csv": _table(series)})
