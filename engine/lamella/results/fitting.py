"""One refinement, from a model to its outcome."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lamella.fit.choices import chosen_keys, significant_keys
from lamella.fit.curves import Curves
from lamella.fit.estimates import Estimates
from lamella.fit.finding import Finding
from lamella.fit.plan import refine
from lamella.fit.progress import Report
from lamella.fit.random_start import random_start
from lamella.fit.reflections import REFLECTION_COLUMNS, FittedReflection, reflection_table
from lamella.fit.statistics import Agreement
from lamella.fit.uncertainty import Suspect
from lamella.formats.csv_writer import csv_text
from lamella.forward.experiment import Evaluation, Experiment
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.numerics.records import fields_of
from lamella.parameters.document import edit_yaml
from lamella.parameters.quantities import KeyPath, Values
from lamella.results.diagnosis import diagnose
from lamella.results.fit_findings import ranked_findings
from lamella.results.missed_peaks import missed_peaks
from lamella.results.outcome import FitGlimpse, FitOutcome, PatternTexts, inputs_of
from lamella.results.peak_causes import FittedPattern
from lamella.results.phases import refined_phases, weight_findings
from lamella.results.summary import RESULT_FORMAT, FitSummary, ParameterCorrelation, PatternSummary, release
from lamella.results.weights.sample import WeighedSample, weigh
from lamella.results.writeback import Refined, calibration_text, refined_keys

_LISTED_CORRELATION = 0.5
"""Weaker correlations widen an esd by under 16 %: 1/√(1 − r²)."""
_MOST_CORRELATIONS = 200
"""A choice that keeps result.json small."""
_USUAL_ITERATIONS = 100
"""The default of the key `iterations`, for the analyses that lack it."""


def fit_once(model: Model, progress: Report, seed: list[int] | None = None, is_step: bool = False) -> FitOutcome:
    """With a `seed`, the marked parameters start from random values.

    `is_step` is for a fit that a user goes on from: its model records what the basic plan freed, too.
    """
    setup = build(model)
    start = None if seed is None else random_start(setup.registry, np.random.default_rng(seed))
    iterations = getattr(model.section.analysis, "iterations", _USUAL_ITERATIONS)
    fit = refine(setup, progress, iterations, start)
    outcome = outcome_of(Estimates(fit))
    if is_step and (record := significant_keys(fit)):
        return replace(outcome, model=edit_yaml(outcome.model, record))
    return outcome


def outcome_of(estimates: Estimates) -> FitOutcome:
    setup = estimates.setup
    fit = estimates.fit
    changes = refined_keys(setup, Values(fit.objective.vector, [*fit.objective.free, *fit.held]))
    patterns = {}
    texts = {}
    fitted_patterns = []
    for experiment, evaluation in zip(setup.experiments, estimates.evaluations, strict=True):
        name = experiment.name
        patterns[name], texts[name], reflections = _pattern(setup, estimates, experiment, evaluation, changes)
        x = experiment.x[experiment.measured.fitted]
        fitted_patterns.append(FittedPattern(name, patterns[name], reflections, x.min(), x.max()))
    causes = diagnose(estimates, fitted_patterns)
    estimates.suspects.extend(Suspect(cause.slopes, cause.parameters, cause.amount) for cause in causes)
    sample = weigh(estimates, [cause.finding for cause in causes])
    findings = ranked_findings(estimates, causes, weight_findings(setup, sample))
    return FitOutcome(
        summary=_summary(setup, estimates, patterns, sample, findings),
        chi_squared=fit.minimum.quadratic.chi_squared,
        model=edit_yaml(setup.model.text, {**changes, **chosen_keys(fit)}),
        inputs=inputs_of(setup.registry),
        patterns=texts,
        glimpse=FitGlimpse(rwp=estimates.agreement.rwp),
    )


def _pattern(
    setup: Setup,
    estimates: Estimates,
    experiment: Experiment,
    evaluation: Evaluation,
    changes: Mapping[KeyPath, Refined],
) -> tuple[PatternSummary, PatternTexts, list[FittedReflection]]:
    values = estimates.values.without_derivatives()
    measured = experiment.measured
    calculated = evaluation.total.value
    reflections, r_bragg = reflection_table(experiment, evaluation, values, estimates.agreement.gof)
    rows = [reflection.row() for reflection in reflections]
    agreement = Agreement.of([(measured, calculated)], len(estimates.parameters))
    summary = PatternSummary(
        **fields_of(agreement),
        axis=experiment.axis,
        r_bragg=r_bragg,
        unexplained=[] if experiment.function else missed_peaks(experiment, calculated, values, measured.fitted),
        **fields_of(experiment.instrument.describe(values)),
    )
    curves = Curves(
        experiment.axis,
        measured.x,
        measured.y,
        measured.esd,
        calculated,
        evaluation.background.value,
        measured.fitted,
        {component.name: curve.value for component, curve in evaluation.curves.items()},
    )
    texts = PatternTexts(
        curves=curves.to_csv().decode(),
        reflections=csv_text([REFLECTION_COLUMNS, *rows]) if rows else None,
        instrument=calibration_text(setup, experiment, changes, values),
    )
    return summary, texts, reflections


def _summary(
    setup: Setup,
    estimates: Estimates,
    patterns: Mapping[str, PatternSummary],
    sample: WeighedSample,
    findings: list[Finding],
) -> FitSummary:
    registry = setup.registry
    values = estimates.wide_values
    free = estimates.fit.objective.free
    moving = [derived for derived in registry.derived if derived.quantity(estimates.values).grad.any()]
    correlations = estimates.correlations(_LISTED_CORRELATION)[:_MOST_CORRELATIONS]
    return FitSummary(
        format=RESULT_FORMAT,
        version=release(),
        analysis="refine",
        **fields_of(estimates.agreement),
        seconds=0.0,
        converged=estimates.converged,
        warnings=[finding.message for finding in findings],
        findings=findings,
        parameters={registry.parameters[index].name: estimates.estimate(values[index]) for index in free},
        derived={derived.name: estimates.estimate(derived.quantity(values)) for derived in moving},
        correlations=[
            ParameterCorrelation(a=first.name, b=second.name, r=round(r, 4)) for first, second, r in correlations
        ],
        phases=refined_phases(setup, estimates, sample),
        patterns=patterns,
        stages=estimates.fit.stages,
        steps=estimates.fit.steps,
        standard=sample.standard,
        chemistry=sample.chemistry,
    )
