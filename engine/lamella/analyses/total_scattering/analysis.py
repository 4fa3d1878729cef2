"""I(Q), S(Q), F(Q) and G(r) of a model's phases, with no pattern."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lamella.analyses.simulate.analysis import calculate, points
from lamella.analyses.total_scattering.schema import TotalScatteringSection
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.model.build import Setup, build, build_phases
from lamella.model.model import Model
from lamella.results.old_outcome import Outcome, described_phase, outcome_without_fit, result_of
from lamella.results.result import Result

CURVES = {"small-angle.csv": "I(Q)", "intensity.csv": "I(Q)", "reduced.csv": "F(Q)", "pair-distribution.csv": "G(r)"}
_SMALL_ANGLES = np.geomspace(0.003, 2.0, 600)


def _setup(model: Model, file: str) -> Setup:
    section = model.section.analysis
    assert isinstance(section, TotalScatteringSection)
    q = points(*section.q)
    keys = section.model_dump(include={"radiation", "qmin", "qdamp", "qbroad"}, exclude_none=True)
    pattern = {"function": CURVES[file], "instrument": keys | {"qmax": float(q[-1])}}
    x = points(*section.r) if CURVES[file] == "G(r)" else _SMALL_ANGLES if file == "small-angle.csv" else q
    return build(model.edited({("patterns",): {"total": pattern}}), lambda _, axis, __: (axis, x))


class TotalScattering:
    def check(self, model: Model) -> None:
        _setup(model, "pair-distribution.csv")

    def size(self, model: Model) -> int:
        return len(CURVES)

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        small = any(one.kind == "particle" for one in model.section.phases.values())
        return [] if outcomes else [{"file": file} for file in CURVES if small or file != "small-angle.csv"]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        function = CURVES[item["file"]]
        progress(Progress(f"calculating {function}", 0.0))
        curve = calculate(_setup(model, item["file"]))
        columns = {str(curve.axis): curve.x, function: curve.y}
        if function == "F(Q)":
            columns["S(Q)"] = 1 + np.interp(curve.x, curve.x[curve.x > 0], curve.y[curve.x > 0] / curve.x[curve.x > 0])
        rows = ([float(f"{one:.8g}") for one in row] for row in zip(*columns.values(), strict=True))
        return {"file": item["file"], "table": csv_text([list(columns), *rows]), "warnings": list(curve.warnings)}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        phases, registry = build_phases(model)
        whole = outcome_without_fit("total-scattering", model, registry)
        whole["summary"]["warnings"] = list(dict.fromkeys(text for one in outcomes for text in one["warnings"]))
        whole["summary"]["phases"] = [
            described_phase(name, model.section.phases[name].kind, phase, registry.start())
            for name, phase in phases.items()
        ]
        return result_of(model, whole, {one["file"]: one["table"] for one in outcomes})
