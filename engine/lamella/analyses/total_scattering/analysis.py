"""I(Q), S(Q), F(Q) and G(r) of a model's phases, with no pattern."""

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
from lamella.results.outcome import outcome_without_fit, result_of
from lamella.results.phases import unrefined_phase
from lamella.results.result import Result

_SMALL_ANGLE_FILE = "small-angle.csv"
_PAIRS_FILE = "pair-distribution.csv"
CURVES = {_SMALL_ANGLE_FILE: "I(Q)", "intensity.csv": "I(Q)", "reduced.csv": "F(Q)", _PAIRS_FILE: "G(r)"}
_SMALL_ANGLES = np.geomspace(0.003, 2.0, 600)
"""Q in Å⁻¹: from the Guinier region of a 60 nm particle to the first Bragg peaks."""


@record
class CurveItem:
    file: str


@record
class CurveOutcome:
    file: str
    table: str
    warnings: Sequence[str]


def _setup(model: Model, file: str) -> Setup:
    section = section_of(model, TotalScatteringSection)
    x = q = points(*section.q)
    if file == _PAIRS_FILE:
        x = points(*section.r)
    elif file == _SMALL_ANGLE_FILE:
        x = _SMALL_ANGLES
    instrument = section.model_dump(include={"radiation", "qmin", "qdamp", "qbroad"}, exclude_none=True)
    pattern = {"function": CURVES[file], "instrument": instrument | {"qmax": float(q[-1])}}
    return build(model.edited({("patterns",): {"total": pattern}}), lambda _, axis, __: (axis, x))


def _structure_function(q: np.ndarray, reduced: np.ndarray) -> np.ndarray:
    """S(Q) = 1 + F(Q)/Q. At Q = 0 it takes the next point's value."""
    positive = q > 0
    return 1 + np.interp(q, q[positive], reduced[positive] / q[positive])


class TotalScattering(Analysis[CurveItem, CurveOutcome]):
    def check(self, model: Model) -> None:
        _setup(model, _PAIRS_FILE)

    def size(self, model: Model) -> int:
        return len(CURVES)

    def batch(self, model: Model, outcomes: Sequence[CurveOutcome]) -> list[CurveItem]:
        if outcomes:
            return []
        has_particles = any(phase.kind == "particle" for phase in model.section.phases.values())
        return [CurveItem(file=file) for file in CURVES if has_particles or file != _SMALL_ANGLE_FILE]

    def work(self, model: Model, item: CurveItem, progress: Report) -> CurveOutcome:
        function = CURVES[item.file]
        progress(Progress(f"calculating {function}", 0.0))
        curve = calculate(_setup(model, item.file))
        columns = {str(curve.axis): curve.x, function: curve.y}
        if function == "F(Q)":
            columns["S(Q)"] = _structure_function(curve.x, curve.y)
        rows = ([float(f"{value:.8g}") for value in row] for row in zip(*columns.values(), strict=True))
        return CurveOutcome(file=item.file, table=csv_text([list(columns), *rows]), warnings=curve.warnings)

    def finish(self, model: Model, outcomes: Sequence[CurveOutcome]) -> Result:
        phases, registry = build_phases(model)
        described = [
            unrefined_phase(name, model.section.phases[name].kind, phase, registry.start())
            for name, phase in phases.items()
        ]
        warnings = dict.fromkeys(warning for curve in outcomes for warning in curve.warnings)
        whole = outcome_without_fit("total-scattering", model, registry)
        summary = replace(whole.summary, warnings=list(warnings), phases=described)
        tables = {curve.file: curve.table for curve in outcomes}
        return result_of(model, replace(whole, summary=summary), tables=tables)
