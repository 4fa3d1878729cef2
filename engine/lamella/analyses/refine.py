"""A Rietveld refinement, from a model to its result."""

import time
from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lamella.analyses.result import RESERVED_NAMES, RESULT_FORMAT, Curves, Result, unused_name
from lamella.crystal.formula import formula
from lamella.fit.estimates import Estimates
from lamella.fit.forward import Experiment
from lamella.fit.plan import Progress, refine
from lamella.fit.statistics import Agreement
from lamella.model.build import Setup, build
from lamella.model.document import edit_yaml
from lamella.model.model import Model
from lamella.model.parameters import KeyPath, Own, Values
from lamella.numerics import dual

_LISTED_CORRELATION, _MOST_CORRELATIONS = 0.5, 200


def run(model: Model, progress: Callable[[Progress], None] | None = None) -> Result:
    """Runs the model's analysis. An exception raised by `progress` stops it."""
    started = time.perf_counter()
    report = progress or (lambda _: None)
    setup = build(model)
    with threadpool_limits(1):  # the matrices are small, and idle BLAS threads slow other processes down
        estimates = Estimates(refine(setup, report, model.section.analysis.iterations))
        result = describe(setup, estimates)
    result.summary["seconds"] = round(time.perf_counter() - started, 3)
    report(Progress("finished", 1.0, estimates.agreement.rwp, sum(stage.iterations for stage in estimates.fit.stages)))
    return result


def describe(setup: Setup, estimates: Estimates) -> Result:
    registry, values, free = setup.registry, estimates.values, estimates.fit.objective.free
    plain = values.without_derivatives()
    inputs, renamed = _flat_inputs(setup)
    patterns: dict[str, dict[str, Any]] = {}
    for experiment, calculated in zip(setup.experiments, estimates.calculated, strict=True):
        taken = [*RESERVED_NAMES, *inputs, *(entry["curves"] for entry in patterns.values())]
        agreement = Agreement.of([(experiment.measured, calculated)], len(free))
        table = unused_name(f"{experiment.name.replace('/', '_')}-fit.csv", taken)
        patterns[experiment.name] = {
            **asdict(agreement),
            "axis": "two_theta",
            "curves": table,
            **experiment.instrument.describe(plain),
        }
    derived = {one.name: one.quantity(values) for one in registry.derived}
    summary = {
        "format": RESULT_FORMAT,
        "version": version("lamella"),
        "analysis": "refine",
        **asdict(estimates.agreement),
        "seconds": 0.0,
        "converged": estimates.converged,
        "warnings": [*estimates.warnings(), *setup.doubts(plain), *registry.warnings],
        "parameters": {registry.parameters[index].name: estimates.entry(values[index]) for index in free},
        "derived": {name: estimates.entry(quantity) for name, quantity in derived.items() if quantity.grad.any()},
        "correlations": [
            {"a": first.name, "b": second.name, "r": round(r, 4)}
            for first, second, r in estimates.correlations(_LISTED_CORRELATION)[:_MOST_CORRELATIONS]
        ],
        "phases": _phases(setup, estimates),
        "patterns": patterns,
        "stages": [asdict(stage) for stage in estimates.fit.stages],
        "inputs": list(inputs),
    }
    curves = {experiment.name: _curves(experiment, plain) for experiment in setup.experiments}
    return Result(summary, curves, edit_yaml(setup.model.text, {**_refined(setup, values), **renamed}), inputs)


def _curves(experiment: Experiment, values: Values) -> Curves:
    measured, background = experiment.measured, experiment.background(values).value
    phases = {component.name: experiment.phase_curve(values, component).value for component in experiment.scales}
    calculated = background + np.sum(list(phases.values()), axis=0)
    return Curves("two_theta", measured.x, measured.y, measured.esd, calculated, background, measured.fitted, phases)


def _phases(setup: Setup, estimates: Estimates) -> list[dict[str, Any]]:
    """A scale factor is proportional to the phase's volume, so its mass goes as scale × density."""
    values, scales = estimates.values, setup.experiments[0].scales
    contents = [component.phase.contents(values) for component in setup.components]
    masses = dual.stack(
        [scales[one](values) * held.density for one, held in zip(setup.components, contents, strict=True)]
    )
    percent = masses * 100 / dual.maximum(masses.sum(), 1e-300)
    return [
        {
            "name": component.name,
            "kind": component.kind,
            "formula": formula({species: float(amount) for species, amount in held.amounts.items()}),
            "density": float(held.density),
            "weight_percent": float(percent[index]),
            "weight_percent_esd": estimates.esd(percent[index]) if len(contents) > 1 else None,
            **component.phase.describe(values, estimates.entry),
        }
        for index, (component, held) in enumerate(zip(setup.components, contents, strict=True))
    ]


def _refined(setup: Setup, values: Values) -> dict[KeyPath, Any]:
    """The new content of each key that the fit has changed."""
    changes: dict[KeyPath, Any] = {}
    for setting in setup.registry.settings:
        quantity = setting.quantity(values)
        if quantity.columns and quantity.value.ndim:
            used = np.flatnonzero(quantity.grad.any(axis=0)).max() + 1
            changes[setting.path] = [float(f"{one:.10g}") for one in quantity.value[:used]]
        elif quantity.columns:
            value = float(f"{float(quantity):.10g}")
            if isinstance(setting.quantity, Own):
                parameter = setup.registry.parameters[setting.quantity.index]
                value = min(max(value, parameter.low), parameter.high)
            changes[setting.path] = float(value)
    return changes


def _flat_inputs(setup: Setup) -> tuple[dict[str, bytes], dict[KeyPath, str]]:
    """The input files under names that can lie beside the result, and the keys that must name them."""
    inputs: dict[str, bytes] = {}
    flat: dict[str, str] = {}
    for name, content in setup.registry.inputs.values():
        if name not in flat:
            flat[name] = unused_name(name, [*RESERVED_NAMES, *inputs])
            inputs[flat[name]] = content
    return inputs, {path: flat[name] for path, (name, _) in setup.registry.inputs.items() if flat[name] != name}
