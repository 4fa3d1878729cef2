"""Chooses how a stack is calculated from its section of the model file."""

import itertools
from dataclasses import replace

import numpy as np

from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.stack.diffax_width import DiffaxWidth
from lamella.phases.stack.ensemble.balance import REACH, can_balance
from lamella.phases.stack.ensemble.method import Ensemble
from lamella.phases.stack.ensemble.selection import formulas_of
from lamella.phases.stack.phase import StackPhase, Width
from lamella.phases.stack.schema import EnsembleSection, StackSection
from lamella.phases.stack.sequence import Explicit
from lamella.phases.stack.state import Layout
from lamella.phases.stack.uploaded import Listed, closed_steps, read_stacks, transitions_between, unclear_step
from lamella.phases.stack.width import Scherrer

MAX_GENERATED_LAYERS = 20_000_000
_LAYERS_FOR_FAULTS = 1000
"""The end of a stack acts as one more fault, so a fit of the fault rates needs long stacks."""
_WIDTH = ParameterRole(Stage.WIDTH, low=5.0, power=-1)
_SMOOTHING = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC, 0.01, 10.0)
_CORRELATION_LENGTH = ParameterRole(low=0.0, high=10_000.0)


def with_ensemble(phase: StackPhase, section: StackSection, scope: Scope) -> StackPhase:
    settings, here = section.ensemble, scope.child("ensemble")
    written, start = settings.model_fields_set, scope.registry.start(free=True)
    statistical = scope.registry.fitting and (
        phase.probabilities(start).grad.any() or phase.uncertainty(start).grad.any()
    )
    if statistical and not phase.layout.thickness:
        if "layers" not in written:
            layers = min(_LAYERS_FOR_FAULTS, MAX_GENERATED_LAYERS // settings.structures)
            settings = settings.model_copy(update={"layers": layers})
        if settings.layers < _LAYERS_FOR_FAULTS:
            here.warn(
                f"Stacks of {settings.layers} layers broaden diffuse peaks, which can move a refined probability by "
                f"{1 / settings.layers:.1g}. The esds leave that out: use more `layers`, or `method: exact`."
            )
    if settings.structures * (phase.layout.thickness or settings.layers) > MAX_GENERATED_LAYERS:
        raise here.error(f"an ensemble may have {MAX_GENERATED_LAYERS:,} layers in all")
    if phase.layout.thickness:
        for key in sorted(written & {"layers", "smoothing"}):
            here.warn(f"With a `thickness` the stacks have that many layers and no ripples, so `{key}` is not used.")
    shape = (settings.structures, phase.layout.thickness or settings.layers)
    if settings.balanced and "balanced" in written and (settings.q is None or not can_balance(*shape)):
        here.warn(f"`balanced` is not used: it needs a `q`, {REACH} structures, and one for every {REACH} layers.")
    tau = Fixed(0.0) if phase.layout.thickness else _smoothing(settings, here)
    anchor = phase.state(start).spread.value if statistical else None
    vectors = phase.vectors(start).value if settings.balanced else None
    formulas = _formulas(phase, here) if settings.fixed_composition else None
    length = here.number("correlation_length", settings.correlation_length, _CORRELATION_LENGTH)
    if scope.registry.fitting and length(scope.registry.start(free=True)).grad.any():
        here.warn("Least squares cannot move a `correlation_length`, which has no derivative; only a `surface` can.")
    if (formulas is not None or here.start(length)) and settings.balanced and "balanced" in written:
        here.warn("`balanced` is not used with `fixed_composition` or a `correlation_length`.")
    if here.start(length) and statistical:
        here.warn(
            "A refined probability or uncertainty takes its derivative from faults with no `correlation_length`, "
            "so its esd is rough. A `surface` over it needs no derivative."
        )
    known = scope.registry.parameters
    used = phase.probabilities(Values(start.vector, range(len(start.vector))))
    names = {index: known[index].name for index, row in zip(used.columns, used.grad, strict=True) if row.any()}
    return replace(phase, method=Ensemble(settings, tau, vectors, anchor, formulas, length, names))


def _smoothing(settings: EnsembleSection, scope: Scope) -> Quantity:
    return Fixed(0.0) if settings.smoothing == 0 else scope.number("smoothing", settings.smoothing, _SMOOTHING)


def _formulas(phase: StackPhase, scope: Scope) -> np.ndarray | None:
    formulas = formulas_of(phase.layout, phase.atoms(scope.registry.start()).value[:, 4])
    if not formulas.any():
        scope.warn("All layers have one formula, so `fixed_composition` changes nothing.")
    return formulas if formulas.any() else None


def with_sequence(phase: StackPhase, section: StackSection, scope: Scope, layers: list[int]) -> StackPhase:
    """`layers` is the sequence as layer types."""
    if "thickness" in section.model_fields_set:
        raise scope.error("a stack with a `sequence` is exactly that one, so `thickness` does not apply", "thickness")
    if section.method == "ensemble" or "ensemble" in section.model_fields_set:
        scope.warn("A stack with a `sequence` is summed as it is written, so no ensemble is generated.")
    choices, pairs = transitions_between(phase.layout), list(itertools.pairwise(layers))
    for index, pair in enumerate(pairs, 1):
        if len(choices.get(pair, ())) != 1:
            raise scope.error(unclear_step(choices, pair, list(section.layers)), "sequence", index)
    return _summed(phase, [Listed(1, layers, [choices[pair][0] for pair in pairs])])


def _shares(layout: Layout, stacks: list[Listed]) -> tuple[np.ndarray, np.ndarray]:
    """Of each layer type and of each transition."""
    layers, steps = [one for stack in stacks for one in stack.layers], [one for stack in stacks for one in stack.steps]
    traffic = np.bincount(steps or [0], minlength=len(layout.source)) / max(len(steps), 1)
    return np.bincount(layers, minlength=layout.layer_types) / len(layers), traffic


def _summed(phase: StackPhase, stacks: list[Listed]) -> StackPhase:
    lengths = [len(stack.layers) for stack in stacks]
    layout = replace(phase.layout, thickness=max(lengths), mean_length=float(np.mean(lengths)))
    method = Explicit.of(layout, [(stack.steps, stack.layers[-1]) for stack in stacks])
    return replace(phase, layout=layout, counted=_shares(layout, stacks), method=method)


def with_sequence_file(phase: StackPhase, section: StackSection, scope: Scope, file: str) -> StackPhase:
    """The probabilities become the rates in the file."""
    for key in sorted(section.model_fields_set & {"thickness"} | ({"sequence"} if section.sequence else set())):
        raise scope.error(f"the stacks are those of `sequences`, so `{key}` does not apply", key)
    layout, names = phase.layout, list(section.layers)
    stacks = read_stacks(scope.child("sequences").read("file", file), file, names, layout)
    traffic = _shares(layout, stacks)[1]
    if section.method == "ensemble":
        given = closed_steps(stacks, file, names, layout, traffic)
        traffic = np.bincount(given.ravel(), minlength=len(traffic)) / given.size
    rates = (traffic + 1e-300) / np.bincount(layout.source, traffic + 1e-300)[layout.source]
    phase = replace(phase, probabilities=array_of([Fixed(rate) for rate in rates.round(15)]))
    if section.method == "exact" or scope.registry.problems:
        return _summed(phase, stacks)
    for key in sorted(section.ensemble.model_fields_set & {"structures", "layers", "q", "balanced"}):
        scope.warn(f"The stacks are those of {file}, so `{key}` is not used.")
    phase, start = replace(phase, counted=(_shares(layout, stacks)[0], traffic)), scope.registry.start(free=True)
    if scope.registry.fitting and phase.uncertainty(start).grad.any():
        raise scope.error("an uncertainty can be refined for the stacks of a file only by `method: exact`", "method")
    tau = _smoothing(section.ensemble, scope.child("ensemble"))
    return replace(phase, method=Ensemble(section.ensemble, tau, given=given))


def build_width(section: StackSection, scope: Scope) -> Width | None:
    if section.width is None:
        if "width_model" in section.model_fields_set:
            scope.warn("`width_model` has no effect without a `width`.")
        return None
    if isinstance(section.width, tuple):
        first, second = (
            scope.child("width").number(at, section.width[at], _WIDTH, name=f"width_{'ab'[at]}") for at in (0, 1)
        )
    else:
        first = second = scope.number("width", section.width, _WIDTH)
    return DiffaxWidth(first, second) if section.width_model == "diffax" else Scherrer(first, second)
