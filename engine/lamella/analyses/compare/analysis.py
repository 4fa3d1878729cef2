"""Several models fitted to the same data, and ranked."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lamella.analyses.compare.schema import CompareSection, RivalSection
from lamella.errors import InputError
from lamella.fit.curves import Curves
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.model.build import build
from lamella.model.model import Model, read_model
from lamella.parameters.document import edit_yaml
from lamella.parameters.numbers import Adjustable
from lamella.parameters.quantities import KeyPath
from lamella.results.old_outcome import Outcome, fit_once, result_of
from lamella.results.result import RESERVED_NAMES, Result, unused_name
from lamella.results.summary import read_summary
from lamella.results.verdict import FittedModel, nested_test, verdict

_DATA_KEYS = ("file", "bank", "axis", "range", "exclude", "weights")
_COLUMNS = ("name", "rwp", "gof", "chi_squared", "parameters", "bic", "delta_bic", "converged")
_TRACE_POINTS = 400


def _section(model: Model) -> CompareSection:
    assert isinstance(model.section.analysis, CompareSection)
    return model.section.analysis


def _mistake(model: Model, message: str, *keys: str) -> InputError:
    return InputError.of([model.locate(message, ("analysis", "models", *keys))])


def _on_same_data(model: Model, name: str, file: str) -> Model:
    """The model in `file`, with the patterns, ranges and weights of `model`. Patterns are matched by name or order."""
    try:
        model.files.read(file)
    except InputError as error:
        raise _mistake(model, str(error), name, "file") from error
    other, ours = read_model(file, model.files), model.section.patterns
    theirs = list(ours if other.section.patterns.keys() in (ours.keys(), set()) else other.section.patterns)
    if len(theirs) != len(ours):
        raise _mistake(model, f"{file} has {len(theirs)} patterns, and this model has {len(ours)}", name, "file")
    changes: dict[KeyPath, Any] = {}
    for target, pattern in zip(theirs, ours.values(), strict=True):
        wanted, present = pattern.model_dump(mode="json", include={*_DATA_KEYS}), other.section.patterns.get(target)
        for key in _DATA_KEYS:
            if getattr(pattern, key) != getattr(present or type(pattern)(), key):
                changes["patterns", target, key] = wanted[key]
    return other.edited(changes)


def rival_model(model: Model, name: str) -> Model:
    """One of the compared models, as a plain refinement."""
    section = _section(model)
    rival = section.models[name]
    base = model if rival.file is None else _on_same_data(model, name, rival.file)
    automatic = section.automatic and getattr(base.section.analysis, "automatic", True)
    plan = {"kind": "refine", "automatic": automatic, "iterations": section.iterations}
    changes: dict[KeyPath, Any] = {("analysis",): plan}
    for key, value in rival.fix.items():
        if key not in base.section.parameters:
            known = ", ".join(base.section.parameters) or "none"
            raise _mistake(model, f"there is no parameter {key!r} to fix; those named are: {known}", name, "fix", key)
        if isinstance(value, Adjustable):
            raise _mistake(model, f"fix {key} at a number or an expression", name, "fix", key)
        written = base.section.parameters[key]
        bounds = (
            written.model_dump(include={"min", "max"}, exclude_none=True) if isinstance(written, Adjustable) else {}
        )
        changes["parameters", key] = value if isinstance(value, str) else {"value": value, **bounds, "refine": False}
    return replace(base.edited(changes), lines={**base.lines, **_fix_lines(model, name, rival)})


def _fix_lines(model: Model, name: str, rival: RivalSection) -> dict[KeyPath, int]:
    """A bad value is the mistake of the line that fixes it."""
    lines = {key: model.locate("", ("analysis", "models", name, "fix", key)).line for key in rival.fix}
    return {("parameters", key): line for key, line in lines.items() if line and rival.file is None}


def _is_nested(section: CompareSection, simple: FittedModel, rich: FittedModel) -> bool:
    """The automatic plan may free in the simple model what it leaves alone in the other, and that undoes a nesting."""
    inner, outer = section.models[simple.name], section.models[rich.name]
    if inner.within == rich.name:
        return True
    held = inner.fix.keys() - outer.fix.keys()
    agree = all(inner.fix.get(key) == value for key, value in outer.fix.items())
    return inner.file == outer.file and agree and bool(held) and held <= rich.refined and simple.refined < rich.refined


def _curves(outcome: Outcome) -> list[Curves]:
    summary = outcome["summary"]
    phases = [phase["name"] for phase in summary["phases"]]
    return [
        Curves.from_csv(texts["curves"].encode(), summary["patterns"][name]["axis"], phases)
        for name, texts in outcome["patterns"].items()
    ]


def _excess(curves: dict[str, list[Curves]], best: str) -> list[dict[str, Any]]:
    """For each pattern, the running sum of each model's χ² less that of the best: it climbs where that model fails."""
    found = []
    for reference in curves[best]:
        kept = np.unique(np.linspace(0, len(reference.x) - 1, _TRACE_POINTS).round().astype(int))
        sums = {}
        for name, own in curves.items():
            one = next((one for one in own if _same_points(one, reference)), None)
            if one is not None:
                sums[name] = np.cumsum(one.fitted * ((one.observed - one.calculated) / one.esd) ** 2)[kept]
        models = {name: (total - sums[best]).round(2).tolist() for name, total in sums.items() if name != best}
        found.append({"axis": reference.axis, "x": reference.x[kept].tolist(), "models": models})
    return found


def _same_points(a: Curves, b: Curves) -> bool:
    return np.array_equal(a.x, b.x) and np.array_equal(a.observed, b.observed)


def _with_models(model: Model, result: Result, fitted: dict[str, Outcome], rows: list[dict[str, Any]]) -> Result:
    """Adds every refined model, and the files that it names, so that each can be run from the result's folder."""
    inputs, extras = dict(result.inputs), dict(result.extras)
    figures = [entry["curves"] for entry in result.summary["patterns"].values()]

    def unused(wanted: str) -> str:
        return unused_name(wanted, [*RESERVED_NAMES, *figures, *inputs, *extras])

    for row in rows:
        outcome, renamed = fitted[row["name"]], dict[KeyPath, Any]()
        for path, name in outcome["inputs"]:
            content = model.files.read(name)
            flat = next((known for known, held in inputs.items() if held == content), None) or unused(name)
            inputs[flat] = content
            if flat != name:
                renamed[tuple(path)] = flat
        row["model"] = unused(f"refined-{row['name'].replace('/', '_')}.yaml")
        extras[row["model"]] = edit_yaml(outcome["model"], renamed).encode()
    summary = {**result.summary, "inputs": list(inputs), "extras": list(extras)}
    return replace(result, summary=summary, inputs=inputs, extras=extras)


class Compare:
    def check(self, model: Model) -> None:
        models = _section(model).models
        for name, rival in models.items():
            if rival.within is not None and (rival.within == name or rival.within not in models):
                raise _mistake(model, f"`within` must name another of the models, not {rival.within!r}", name, "within")
        for name in models:
            build(rival_model(model, name))

    def size(self, model: Model) -> int:
        return len(_section(model).models)

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        return [] if outcomes else [{"model": name} for name in _section(model).models]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        try:
            outcome = fit_once(rival_model(model, item["model"]), progress)
        except InputError as error:
            return {"error": str(error)}
        return {**outcome, "glimpse": {**outcome["glimpse"], "name": item["model"]}}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        """The top level of the summary describes the model with the lowest BIC, and `comparison` all of them."""
        section = _section(model)
        named = dict(zip(section.models, outcomes, strict=True))
        fitted = {name: outcome for name, outcome in named.items() if "error" not in outcome}
        if not fitted:
            raise InputError(outcomes[0]["error"])
        curves = {name: _curves(outcome) for name, outcome in fitted.items()}
        ranked = sorted(
            (FittedModel.of(name, read_summary(fitted[name]["summary"]), curves[name]) for name in fitted),
            key=FittedModel.bic,
        )
        pairs = (pair for pair in itertools.permutations(ranked, 2) if _is_nested(section, *pair))
        tests = [test for pair in pairs if (test := nested_test(*pair))]
        rows = [_row(one, ranked[0], fitted[one.name]["summary"], section.models[one.name]) for one in ranked]
        best = fitted[ranked[0].name]
        warnings = [f"{name} is left out: {one['error']}" for name, one in named.items() if "error" in one]
        warnings += [f"{row['name']} did not converge, so it may rank too low." for row in rows if not row["converged"]]
        comparison = {
            **verdict(ranked, tests),
            "models": rows,
            "tests": tests,
            "excess": _excess(curves, ranked[0].name),
        }
        summary = {
            **best["summary"],
            "analysis": "compare",
            "best": {"name": ranked[0].name},
            "comparison": comparison,
            "warnings": [*warnings, *best["summary"]["warnings"]],
        }
        table = csv_text([_COLUMNS, *([row[key] for key in _COLUMNS] for row in rows)])
        result = result_of(model, {**best, "summary": summary}, {"comparison.csv": table})
        return _with_models(model, result, fitted, rows)


def _row(one: FittedModel, best: FittedModel, summary: dict[str, Any], rival: RivalSection) -> dict[str, Any]:
    return {
        "name": one.name,
        "file": rival.file,
        "fix": dict(rival.fix),
        **{key: summary[key] for key in ("rwp", "gof", "converged", "warnings")},
        "chi_squared": one.chi_squared,
        "parameters": one.parameters,
        "bic": one.bic(),
        "delta_bic": one.bic() - best.bic(),
        "values": summary["parameters"],
    }
