"""A fit repeated with other generated stacks, to see what their noise does (Coelho, Evans and Lewis 2016, Table 3)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lamella.analyses.repeats.schema import RepeatsSection
from lamella.errors import InputError
from lamella.fit.progress import Progress
from lamella.formats.csv_writer import csv_text
from lamella.model.build import build
from lamella.model.model import Model
from lamella.parameters.quantities import KeyPath
from lamella.phases.stack.schema import StackSection
from lamella.results.old_outcome import Outcome, fit_once, result_of
from lamella.results.result import Result

_NAMED_PARAMETERS = 5


def _count(model: Model) -> int:
    assert isinstance(model.section.analysis, RepeatsSection)
    return model.section.analysis.count


def _seeds(model: Model, repeat: int) -> dict[str, int]:
    """By phase. Each counts up from its own seed."""
    seeds = {
        name: (phase.ensemble.seed + repeat) % 2**32
        for name, phase in model.section.phases.items()
        if isinstance(phase, StackSection) and phase.method == "ensemble" and not (phase.sequence or phase.sequences)
    }
    if not seeds:
        message = "repeats need a stack that `method: ensemble` generates; any other fit is the same every time"
        raise InputError.of([model.locate(message, ("analysis", "kind"))])
    return seeds


def _generated(summary: dict[str, Any]) -> dict[str, dict[str, float]]:
    found = {}
    for phase in (phase for phase in summary["phases"] if "generated" in phase):
        for name, entry in phase["generated"]["parameters"].items():
            found[f"{name} in {phase['name']}" if name in found else name] = entry
        found[f"{phase['name']}.fault_rate"] = phase["generated"]["fault_rate"]
    return found


def _scatter(values: list[float]) -> dict[str, float | None]:
    return {"mean": float(np.mean(values)), "sd": float(np.std(values, ddof=1)) if values[1:] else None}


def _scatters(fits: list[dict[str, Any]], table: str, key: str, beside: str) -> dict[str, dict[str, Any]]:
    """For each name in a table, the scatter of `key` and the mean of `beside`, over the fits that have it."""
    found = {}
    for name in dict.fromkeys(name for fit in fits for name in fit[table]):
        entries = [fit[table][name] for fit in fits if name in fit[table]]
        others = [entry[beside] for entry in entries if entry[beside] is not None]
        mean = float(np.mean(others)) if others else None
        found[name] = {**_scatter([entry[key] for entry in entries]), beside: mean, "fits": len(entries)}
    return found


class Repeats:
    """Each repeat returns only its figures. The best is then fitted once more, for its curves."""

    def check(self, model: Model) -> None:
        _seeds(model, 0)
        build(model)

    def size(self, model: Model) -> int:
        return _count(model) + 1

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[dict[str, Any]]:
        if not outcomes:
            return [{"repeat": repeat} for repeat in range(_count(model))]
        sound = [repeat for repeat, one in enumerate(outcomes) if "fit" in one]
        if len(outcomes) > _count(model) or not sound:
            return []
        return [{"repeat": min(sound, key=lambda repeat: outcomes[repeat]["fit"]["rwp"]), "whole": True}]

    def work(self, model: Model, item: dict[str, Any], progress: Callable[[Progress], None]) -> Outcome:
        seeds = _seeds(model, item["repeat"])
        changes: dict[KeyPath, Any] = {("phases", name, "ensemble", "seed"): seed for name, seed in seeds.items()}
        if item.get("whole"):
            return {**fit_once(model.edited(changes), progress), "repeat": item["repeat"]}
        try:
            outcome = fit_once(model.edited(changes), progress)
        except InputError as error:
            return {"error": str(error)}
        summary = outcome["summary"]
        fit = {key: summary[key] for key in ("rwp", "gof", "converged", "parameters")}
        fit |= {"repeat": item["repeat"] + 1, "seed": next(iter(seeds.values())), "generated": _generated(summary)}
        return {"fit": fit, "glimpse": outcome["glimpse"]}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        """The top level of the summary describes the best fit, and `repeats` all of them."""
        fits, best = [one["fit"] for one in outcomes if "fit" in one], outcomes[-1]
        if not fits:
            raise InputError(outcomes[0]["error"])
        repeats = {
            "rwp": _scatter([fit["rwp"] for fit in fits]),
            "parameters": _scatters(fits, "parameters", "value", "esd"),
            "generated": _scatters(fits, "generated", "generated", "asked"),
            "fits": fits,
        }
        warnings = [f"Repeat {at} is left out: {one['error']}" for at, one in enumerate(outcomes, 1) if "error" in one]
        summary = {
            **best["summary"],
            "analysis": "repeats",
            "repeats": repeats,
            "best": {"repeat": best["repeat"] + 1, "seed": next(iter(_seeds(model, best["repeat"]).values()))},
            "warnings": [*warnings, *_doubts(repeats), *best["summary"]["warnings"]],
        }
        return result_of(model, {**best, "summary": summary}, {"repeats.csv": _table(repeats)})


def _doubts(repeats: dict[str, Any]) -> list[str]:
    doubts = []
    if unsettled := sum(not fit["converged"] for fit in repeats["fits"]):
        doubts.append(f"{unsettled} of {len(repeats['fits'])} repeats did not converge, which adds to the scatter.")
    # τ describes the generated stacks and not the sample, so it should follow them.
    physical = {name: one for name, one in repeats["parameters"].items() if not name.endswith(".smoothing")}
    if noisy := [name for name, one in physical.items() if one["esd"] and (one["sd"] or 0) > one["esd"]]:
        names = ", ".join(noisy[:_NAMED_PARAMETERS]) + " and others" * (len(noisy) > _NAMED_PARAMETERS)
        doubts.append(f"The seed moves {names} by more than the esd. Use more `structures`, or `method: exact`.")
    return doubts


def _table(repeats: dict[str, Any]) -> str:
    own, generated, parameters = ["repeat", "seed", "rwp", "gof"], repeats["generated"], repeats["parameters"]
    header = [*own, *(f"{name} generated" for name in generated)]
    header += [text for name in parameters for text in (name, f"{name} esd")]
    rows = [
        [fit[key] for key in own]
        + [fit["generated"].get(name, {}).get("generated") for name in generated]
        + [fit["parameters"].get(name, {}).get(key) for name in parameters for key in ("value", "esd")]
        for fit in repeats["fits"]
    ]
    return csv_text([header, *rows])
