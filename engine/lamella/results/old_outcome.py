"""TRANSITION: the untyped forms of results.outcome, fitting, phases and missed_peaks. Goes when nothing imports it."""

from dataclasses import fields
from typing import Any

from lamella.numerics.records import plain
from lamella.results import fitting, missed_peaks, outcome, phases, summary
from lamella.results.result import Result

Outcome = dict[str, Any]


def summary_without_fit(*arguments: Any) -> Any:
    return plain(summary.summary_without_fit(*arguments))


def outcome_without_fit(*arguments: Any) -> Any:
    return plain(outcome.outcome_without_fit(*arguments))


def described_phase(*arguments: Any) -> Any:
    return plain(phases.unrefined_phase(*arguments))


def outcome_of(*arguments: Any) -> Any:
    return plain(fitting.outcome_of(*arguments))


def fit_once(*arguments: Any) -> Any:
    return plain(fitting.fit_once(*arguments))


def unexplained_in(*arguments: Any) -> Any:
    return plain(missed_peaks.missed_peaks(*arguments))


def result_of(model: Any, old: Outcome, tables: Any = None) -> Result:
    shared = summary.read_summary(old["summary"])
    part = {key: value for key, value in old["summary"].items() if key not in [f.name for f in fields(shared)]}
    texts = {
        name: outcome.PatternTexts(curves=t["curves"], reflections=t.get("reflections"), instrument=t.get("instrument"))
        for name, t in old["patterns"].items()
    }
    inputs = [(tuple(path), name) for path, name in old["inputs"]]
    typed = outcome.Outcome(summary=shared, model=old["model"], inputs=inputs, patterns=texts)
    return outcome.result_of(model, typed, part, tables)
