"""I(Q), S(Q), F(Q) and G(r) of a model's phases, after a fit if it has measured patterns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lamella.analyses.protocol import Analysis, section_of
from lamella.analyses.total_scattering.schema import TotalScatteringSection
from lamella.fit.progress import Progress, Report
from lamella.formats.csv_writer import csv_text
from lamella.model.build import Setup, build, build_phases
from lamella.model.model import Model
from lamella.model.simulation import calculate, points
from lamella.numerics.records import record
from lamella.results.fitting import fit_once
from lamella.results.outcome import FitOutcome, outcome_without_fit, result_of
from lamella.results.phases import unrefined_phase
from lamella.results.result import Result

_SMALL_ANGLE_FILE = "small-angle.csv"
_PAIRS_FILE = "pair-distribution.csv"
CURVES = {_SMALL_ANGLE_FILE: "I(Q)", "intensity.csv": "I(Q)", "reduced.csv": "F(Q)", _PAIRS_FILE: "G(r)"}
_SMALL_ANGLES = np.geomspace(0.003, 2.0, 600)
"""Q in Å⁻¹: from the Guinier region of a 60 nm particle to the first Bragg peaks."""


@record
class MeasuredFitItem:
    patterns: Sequence[str]


@record
class CurveItem:
    file: str


@record
class RefinedCurveItem(CurveItem):
    text: str
    """The refined model."""


@record
class CurveOutcome:
    file: str
    table: str
    warnings: Sequence[str]


def _is_fitted(model: Model) -> bool:
    has_data = any(pattern.file for pattern in model.section.patterns.values())
    return has_data and section_of(model, TotalScatteringSection).fit


def _without_plan(model: Model, patterns: object) -> Model:
    """A plan would prepare terms that only a fit needs."""
    return model.edited({("patterns",): patterns, ("analysis",): {"kind": "simulate"}})


def _radiation(model: Model) -> str:
    section = section_of(model, TotalScatteringSection)
    if "radiation" in section.model_fields_set or not _is_fitted(model):
        return section.radiation
    return build(model).experiments[0].settings.radiation or section.radiation


def _setup(model: Model, file: str) -> Setup:
    section = section_of(model, TotalScatteringSection)
    x = q = points(*section.q)
    if file == _PAIRS_FILE:
        x = points(*section.r)
    elif file == _SMALL_ANGLE_FILE:
        x = _SMALL_ANGLES
    instrument = section.model_dump(include={"qmin", "qdamp", "qbroad"}, exclude_none=True)
    pattern = {
        "function": CURVES[file],
        "instrument": instrument | {"radiation": _radiation(model), "qmax": float(q[-1])},
    }
    return build(_without_plan(model, {"total": pattern}), lambda _, axis, __: (axis, x))


def _structure_function(q: np.ndarray, reduced: np.ndarray) -> np.ndarray:
    """S(Q) = 1 + F(Q)/Q. At Q = 0 it takes the next point's value."""
    positive = q > 0
    return 1 + np.interp(q, q[positive], reduced[positive] / q[positive])


class TotalScattering(Analysis[MeasuredFitItem | CurveItem | RefinedCurveItem, FitOutcome | CurveOutcome]):
    def check(self, model: Model) -> None:
        if _is_fitted(model):
            build(model)
        _setup(model, _PAIRS_FILE)

    def size(self, model: Model) -> int:
        return len(CURVES) + _is_fitted(model)

    def batch(self, model: Model, outcomes: Sequence[FitOutcome | CurveOutcome]) -> list[MeasuredFitItem | CurveItem]:
        has_particles = any(phase.kind == "particle" for phase in model.section.phases.values())
        files = [file for file in CURVES if has_particles or file != _SMALL_ANGLE_FILE]
        if not outcomes and _is_fitted(model):
            return [MeasuredFitItem(patterns=list(model.section.patterns))]
        if not outcomes:
            return [CurveItem(file=file) for file in files]
        if isinstance(fit := outcomes[-1], FitOutcome):
            return [RefinedCurveItem(file=file, text=fit.model) for file in files]
        return []

    def work(self, model: Model, item: MeasuredFitItem | CurveItem, progress: Report) -> FitOutcome | CurveOutcome:
        if isinstance(item, MeasuredFitItem):
            return fit_once(model, progress)
        if isinstance(item, RefinedCurveItem):
            model = model.edited({}, item.text)
        function = CURVES[item.file]
        progress(Progress(f"calculating {function}", 0.0))
        curve = calculate(_setup(model, item.file))
        columns = {str(curve.axis): curve.x, function: curve.y}
        if function == "F(Q)":
            columns["S(Q)"] = _structure_function(curve.x, curve.y)
        rows = ([float(f"{value:.8g}") for value in row] for row in zip(*columns.values(), strict=True))
        return CurveOutcome(file=item.file, table=csv_text([list(columns), *rows]), warnings=curve.warnings)

    def finish(self, model: Model, outcomes: Sequence[FitOutcome | CurveOutcome]) -> Result:
        curves = [outcome for outcome in outcomes if isinstance(outcome, CurveOutcome)]
        tables = {curve.file: curve.table for curve in curves}
        if isinstance(fit := outcomes[0], FitOutcome):
            fitted = replace(fit, summary=replace(fit.summary, analysis="total-scattering"))
            return result_of(model, fitted, tables=tables)
        phases, registry = build_phases(_without_plan(model, {}))
        described = [
            unrefined_phase(name, model.section.phases[name].kind, phase, registry.start())
            for name, phase in phases.items()
        ]
        warnings = dict.fromkeys(warning for curve in curves for warning in curve.warnings)
        whole = outcome_without_fit("total-scattering", model, registry)
        summary = replace(whole.summary, warnings=list(warnings), phases=described)
        return result_of(model, replace(whole, summary=summary), tables=tables)
