"""One finished fit as plain data, which can be stored or sent between processes, and the Result made of it."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from lamella.crystallography.formula import formula
from lamella.fit.curves import Curves
from lamella.fit.estimates import Estimates
from lamella.fit.reflections import REFLECTION_COLUMNS, reflection_table
from lamella.fit.statistics import Agreement
from lamella.fit.unexplained import unexplained_peaks
from lamella.formats.csv_writer import csv_text
from lamella.forward.experiment import Experiment
from lamella.model.build import Setup
from lamella.model.model import Model
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.document import edit_yaml
from lamella.parameters.quantities import Values
from lamella.parameters.registry import Registry
from lamella.phases.base import Phase
from lamella.results.result import RESERVED_NAMES, RESULT_FORMAT, Result, unused_name
from lamella.results.scenes import SCENES_FILE, model_scenes
from lamella.results.writeback import calibration_text, refined_keys

_LISTED_CORRELATION, _MOST_CORRELATIONS = 0.5, 200
_MOST_UNEXPLAINED, _NAMED_UNEXPLAINED = 50, 5
_POSITIONS = {"two_theta": "2θ = {:.2f}°", "tof": "{:.0f} µs", "q": "Q = {:.3f} Å⁻¹", "energy": "{:.2f} keV"}

Outcome = dict[str, Any]
"""summary; model, the refined text; inputs, [key path, file name] pairs; patterns, the texts of each one's files.

Any analysis may add `glimpse`, a small dict for the progress page to show while the other items are worked on.
"""


def summary_without_fit(analysis: str, warnings: Iterable[str]) -> dict[str, Any]:
    """The keys that every result has, for an analysis that fits nothing."""
    return {
        "format": RESULT_FORMAT,
        "version": version("lamella"),
        "analysis": analysis,
        **dict.fromkeys(("rwp", "rp", "gof")),
        "seconds": 0.0,
        "warnings": list(warnings),
        "parameters": {},
        "phases": [],
        "patterns": {},
        "stages": [],
    }


def outcome_without_fit(analysis: str, model: Model, registry: Registry) -> Outcome:
    inputs = [[list(path), name] for path, (name, _) in registry.inputs.items()]
    summary = summary_without_fit(analysis, registry.warnings)
    return {"summary": summary, "model": model.text, "inputs": inputs, "patterns": {}}


def exact(quantity: Dual) -> dict[str, float | None]:
    return {"value": float(quantity), "esd": None}


def described_phase(name: str, kind: str, phase: Phase, values: Values) -> dict[str, Any]:
    """With nothing refined."""
    held = phase.contents(values)
    return {
        "name": name,
        "kind": kind,
        "formula": formula({species: float(amount) for species, amount in held.amounts.items()}),
        "density": float(held.density),
        "weight_percent": None,
        "weight_percent_esd": None,
        **phase.describe(values, exact),
    }


def outcome_of(setup: Setup, estimates: Estimates) -> Outcome:
    registry, values, free = setup.registry, estimates.values, estimates.fit.objective.free
    plain, patterns, texts = values.without_derivatives(), {}, {}
    changes = refined_keys(setup, values)
    for experiment, evaluation in zip(setup.experiments, estimates.evaluations, strict=True):
        measured, calculated = experiment.measured, evaluation.total.value
        rows, r_bragg = reflection_table(experiment, evaluation, plain, estimates.agreement.gof)
        agreement = asdict(Agreement.of([(measured, calculated)], len(free)))
        patterns[experiment.name] = {
            **agreement,
            "axis": experiment.axis,
            "r_bragg": r_bragg,
            "unexplained": []
            if experiment.function
            else unexplained_in(experiment, calculated, plain, measured.fitted),
            **experiment.instrument.describe(plain),
        }
        parts = {component.name: curve.value for component, curve in evaluation.curves.items()}
        curves = Curves(
            experiment.axis,
            measured.x,
            measured.y,
            measured.esd,
            calculated,
            evaluation.background.value,
            measured.fitted,
            parts,
        )
        texts[experiment.name] = {
            "curves": curves.to_csv().decode(),
            "reflections": csv_text([REFLECTION_COLUMNS, *rows]) if rows else None,
            "instrument": calibration_text(setup, experiment, changes, plain),
        }
    derived = {one.name: one.quantity(values) for one in registry.derived}
    summary = {
        "format": RESULT_FORMAT,
        "version": version("lamella"),
        "analysis": "refine",
        **asdict(estimates.agreement),
        "seconds": 0.0,
        "converged": estimates.converged,
        "warnings": [
            *estimates.warnings(),
            *_missed(patterns),
            *setup.doubts(plain),
            *registry.warnings,
            *_unweighed(setup),
        ],
        "parameters": {registry.parameters[index].name: estimates.entry(values[index]) for index in free},
        "derived": {name: estimates.entry(quantity) for name, quantity in derived.items() if quantity.grad.any()},
        "correlations": [
            {"a": first.name, "b": second.name, "r": round(r, 4)}
            for first, second, r in estimates.correlations(_LISTED_CORRELATION)[:_MOST_CORRELATIONS]
        ],
        "phases": _phases(setup, estimates),
        "patterns": patterns,
        "stages": [asdict(stage) for stage in estimates.fit.stages],
    }
    return {
        "summary": summary,
        "chi_squared": estimates.fit.minimum.quadratic.chi_squared,
        "model": edit_yaml(setup.model.text, changes),
        "inputs": [[list(path), name] for path, (name, _) in registry.inputs.items()],
        "patterns": texts,
        "glimpse": {"rwp": estimates.agreement.rwp},
    }


def unexplained_in(
    experiment: Experiment, calculated: np.ndarray, values: Values, fitted: np.ndarray
) -> list[dict[str, float]]:
    measured, d_star = experiment.measured, experiment.d_star(values)
    peaks = unexplained_peaks(measured.x, measured.y, calculated, measured.esd, fitted)
    return [
        {**asdict(peak), "d": 1 / float(np.interp(peak.position, measured.x, d_star))}
        for peak in peaks[:_MOST_UNEXPLAINED]
    ]


def _missed(patterns: dict[str, Any]) -> list[str]:
    found = []
    for name, entry in patterns.items():
        peaks, form = entry["unexplained"], _POSITIONS.get(entry["axis"], "{:.4g}")
        named = sorted(peaks[:_NAMED_UNEXPLAINED], key=lambda peak: peak["position"])
        places = ", ".join(f"{form.format(peak['position'])} (d = {peak['d']:.3f} Å)" for peak in named)
        if peaks:
            found.append(
                f"The pattern {name} has {'peaks' if peaks[1:] else 'a peak'} that the model does not explain, "
                f"{'the clearest ' if len(peaks) > len(named) else ''}at {places}. A phase may be missing, or the "
                "symmetry may be lower; if the holder or the source is the cause, exclude the region."
            )
    return found


def _unweighed(setup: Setup) -> list[str]:
    names = [one.name for one in setup.components if one.extraction]
    mixed = 0 < len(names) < len(setup.components)
    return [f"The weight fractions leave out {', '.join(names)}, for which there is no structure."] * mixed


def _phases(setup: Setup, estimates: Estimates) -> list[dict[str, Any]]:
    """A scale factor is proportional to the phase's volume, so its mass goes as scale × density."""
    values, scales, entry = estimates.values, setup.experiments[0].scales, estimates.entry
    shapes = (one.quantity(values) for one in setup.registry.settings if one.path[2:4] == ("instrument", "profile"))
    absolute = not any(one.columns for one in shapes)
    contents = [component.phase.contents(values) for component in setup.components]
    masses = dual.stack(
        [scales[one](values) * held.density for one, held in zip(setup.components, contents, strict=True)]
    )
    percent, weighed = (
        masses * 100 / dual.maximum(masses.sum(), 1e-300),
        sum(not one.extraction for one in setup.components),
    )
    return [
        {
            "name": component.name,
            "kind": component.kind,
            "formula": formula({species: float(amount) for species, amount in held.amounts.items()}),
            "density": None if component.extraction else float(held.density),
            "weight_percent": None if component.extraction else float(percent[index]),
            "weight_percent_esd": estimates.esd(percent[index]) if weighed > 1 else None,
            **component.phase.describe(values, entry),
            "microstructure": component.broadening.describe(values, entry, absolute),
        }
        for index, (component, held) in enumerate(zip(setup.components, contents, strict=True))
    ]


def result_of(model: Model, outcome: Outcome, tables: dict[str, str] | None = None) -> Result:
    """Gives every file a name that can lie in one folder. `tables` are further files of the analysis."""
    summary, extras = dict(outcome["summary"]), {name: text.encode() for name, text in (tables or {}).items()}
    if summary["phases"]:
        # Drawn from the refined text, so that only the fit that is kept pays for it.
        scenes = model_scenes(model.edited({}, outcome["model"]))
        extras[SCENES_FILE] = json.dumps(scenes, separators=(",", ":")).encode()
    taken = [*RESERVED_NAMES, *extras]

    def claim(wanted: str) -> str:
        taken.append(unused_name(wanted, taken))
        return taken[-1]

    flat = {name: claim(name) for name in dict.fromkeys(name for _, name in outcome["inputs"])}
    renamed = {tuple(path): flat[name] for path, name in outcome["inputs"] if flat[name] != name}
    curves, summary["patterns"] = {}, {}
    for name, texts in outcome["patterns"].items():
        stem, entry = name.replace("/", "_").replace("\\", "_"), dict(outcome["summary"]["patterns"][name])
        entry["curves"] = claim(f"{stem}-fit.csv")
        curves[name] = Curves.from_csv(
            texts["curves"].encode(), entry["axis"], [one["name"] for one in summary["phases"]]
        )
        for key, ending in (("reflections", "csv"), ("instrument", "yaml")):
            if texts.get(key):
                entry[key] = claim(f"{stem}-{key}.{ending}")
                extras[entry[key]] = texts[key].encode()
        summary["patterns"][name] = entry
    summary |= {"inputs": list(flat.values()), "extras": list(extras)}
    inputs = {flat[name]: model.files.read(name) for name in flat}
    return Result(
        summary, curves, edit_yaml(outcome["model"], renamed) if renamed else outcome["model"], inputs, extras
    )
