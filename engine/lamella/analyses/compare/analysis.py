"""Several models fitted to the same data, and ranked."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lamella.analyses.compare.rivals import mistake, rival_model
from lamella.analyses.compare.schema import CompareSection, RivalSection
from lamella.analyses.compare.summary import (
    BestModel,
    ComparedModel,
    ComparePart,
    ExcessMisfit,
    ModelComparison,
    RivalGlimpse,
)
from lamella.analyses.protocol import Analysis, section_of
from lamella.errors import InputError
from lamella.fit.curves import Curves
from lamella.fit.progress import Report
from lamella.formats.csv_writer import csv_text
from lamella.model.build import build
from lamella.model.model import Model
from lamella.numerics.records import columns_of, fields_of, plain, record
from lamella.parameters.document import edit_yaml
from lamella.parameters.numbers import Adjustable
from lamella.results.fitting import fit_once
from lamella.results.outcome import Failure, FitOutcome, result_of, sound_fits
from lamella.results.result import RESERVED_NAMES, Result, unused_name
from lamella.results.summary import FitSummary
from lamella.results.verdict import FittedModel, NestedTest, nested_test, verdict

_TABLE_FILE = "comparison.csv"
_COLUMNS = ("name", "rwp", "gof", "chi_squared", "parameters", "bic", "delta_bic", "converged")
_EXCESS_POINTS = 400
"""Enough to draw a running sum, which is smooth."""


@record
class RivalItem:
    model: str


@record
class RivalOutcome(FitOutcome):
    glimpse: RivalGlimpse


def _is_nested(section: CompareSection, simple: FittedModel, rich: FittedModel) -> bool:
    """The automatic plan may free in the simple model what it leaves alone in the other, and that undoes a nesting."""
    inner = section.models[simple.name]
    outer = section.models[rich.name]
    if inner.within == rich.name:
        return True
    if inner.file != outer.file or any(inner.fix.get(key) != value for key, value in outer.fix.items()):
        return False
    held = inner.fix.keys() - outer.fix.keys()
    return bool(held) and held <= rich.refined and simple.refined < rich.refined


def _nested_tests(section: CompareSection, ranked: Sequence[FittedModel]) -> list[NestedTest]:
    tests = [nested_test(*pair) for pair in itertools.permutations(ranked, 2) if _is_nested(section, *pair)]
    return [test for test in tests if test is not None]


def _curves(outcome: FitOutcome) -> list[Curves]:
    summary = outcome.summary
    phases = [phase.name for phase in summary.phases]
    return [
        Curves.from_csv(texts.curves.encode(), summary.patterns[name].axis, phases)
        for name, texts in outcome.patterns.items()
    ]


def _same_points(first: Curves, second: Curves) -> bool:
    return np.array_equal(first.x, second.x) and np.array_equal(first.observed, second.observed)


def _excess(curves: Mapping[str, Sequence[Curves]], best: str, reference: Curves) -> ExcessMisfit:
    """On the pattern of `reference`, which is one of the best model's."""
    kept = np.unique(np.linspace(0, len(reference.x) - 1, _EXCESS_POINTS).round().astype(int))
    sums = {}
    for name, patterns in curves.items():
        same = next((pattern for pattern in patterns if _same_points(pattern, reference)), None)
        if same is not None:
            sums[name] = np.cumsum(same.fitted * ((same.observed - same.calculated) / same.esd) ** 2)[kept]
    models = {name: (total - sums[best]).round(2).tolist() for name, total in sums.items() if name != best}
    return ExcessMisfit(axis=reference.axis, x=reference.x[kept].tolist(), models=models)


def _row(fit: FittedModel, best: FittedModel, summary: FitSummary, rival: RivalSection) -> ComparedModel:
    return ComparedModel(
        name=fit.name,
        file=rival.file,
        fix={key: value for key, value in rival.fix.items() if not isinstance(value, Adjustable)},
        rwp=summary.rwp,
        gof=summary.gof,
        converged=summary.converged,
        warnings=summary.warnings,
        chi_squared=fit.chi_squared,
        parameters=fit.parameters,
        bic=fit.bic(),
        delta_bic=fit.bic() - best.bic(),
        values=summary.parameters,
        model="",  # its name depends on the other files of the folder
    )


def _with_models(model: Model, result: Result, fits: Mapping[str, FitOutcome], comparison: ModelComparison) -> Result:
    """Adds the comparison, every refined model and the files that it names, so that each runs from the folder."""
    inputs = dict(result.inputs)
    extras = dict(result.extras)
    curve_files = [pattern["curves"] for pattern in result.summary["patterns"].values()]

    def unused(wanted: str) -> str:
        return unused_name(wanted, [*RESERVED_NAMES, *curve_files, *inputs, *extras])

    rows = []
    for row in comparison.models:
        fit = fits[row.name]
        renamed = {}
        for path, name in fit.inputs:
            content = model.files.read(name)
            flat_name = next((known for known in inputs if inputs[known] == content), None) or unused(name)
            inputs[flat_name] = content
            if flat_name != name:
                renamed[path] = flat_name
        file = unused(f"refined-{row.name.replace('/', '_')}.yaml")
        extras[file] = edit_yaml(fit.model, renamed).encode()
        rows.append(replace(row, model=file))
    part = ComparePart(best=BestModel(name=comparison.best), comparison=replace(comparison, models=rows))
    summary = result.summary | plain(part) | {"inputs": list(inputs), "extras": list(extras)}
    return replace(result, summary=summary, inputs=inputs, extras=extras)


class Compare(Analysis[RivalItem, RivalOutcome | Failure]):
    part = ComparePart

    def check(self, model: Model) -> None:
        models = section_of(model, CompareSection).models
        for name, rival in models.items():
            if rival.within is not None and (rival.within == name or rival.within not in models):
                raise mistake(model, f"`within` must name another of the models, not {rival.within!r}", name, "within")
        for name in models:
            build(rival_model(model, name))

    def size(self, model: Model) -> int:
        return len(section_of(model, CompareSection).models)

    def batch(self, model: Model, outcomes: Sequence[RivalOutcome | Failure]) -> list[RivalItem]:
        if outcomes:
            return []
        return [RivalItem(model=name) for name in section_of(model, CompareSection).models]

    def work(self, model: Model, item: RivalItem, progress: Report) -> RivalOutcome | Failure:
        try:
            outcome = fit_once(rival_model(model, item.model), progress)
        except InputError as error:
            return Failure(error=str(error))
        glimpse = RivalGlimpse(rwp=outcome.glimpse.rwp, name=item.model)
        return RivalOutcome(**fields_of(replace(outcome, glimpse=glimpse)))

    def finish(self, model: Model, outcomes: Sequence[RivalOutcome | Failure]) -> Result:
        section = section_of(model, CompareSection)
        fits = {fit.glimpse.name: fit for fit in sound_fits(outcomes)}
        curves = {name: _curves(fit) for name, fit in fits.items()}
        weighed = [FittedModel.of(name, fit.summary, curves[name]) for name, fit in fits.items()]
        ranked = sorted(weighed, key=FittedModel.bic)
        leader = ranked[0]
        tests = _nested_tests(section, ranked)
        rows = [_row(fit, leader, fits[fit.name].summary, section.models[fit.name]) for fit in ranked]
        comparison = ModelComparison(
            **fields_of(verdict(ranked, tests)),
            models=rows,
            tests=tests,
            excess=[_excess(curves, leader.name, pattern) for pattern in curves[leader.name]],
        )

        warnings = []
        for name, outcome in zip(section.models, outcomes, strict=True):
            if isinstance(outcome, Failure):
                warnings.append(f"{name} is left out: {outcome.error}")
        warnings += [f"{row.name} did not converge, so it may rank too low." for row in rows if not row.converged]

        best = fits[leader.name]
        summary = replace(best.summary, analysis="compare", warnings=[*warnings, *best.summary.warnings])
        table = csv_text(columns_of(rows, _COLUMNS))
        result = result_of(model, replace(best, summary=summary), tables={_TABLE_FILE: table})
        return _with_models(model, result, fits, comparison)
