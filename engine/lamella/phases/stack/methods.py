"""Chooses how a stack is calculated from its section of the model file."""

import itertools
from dataclasses import replace

import numpy as np

from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.stack.diffax_width import DiffaxWidth
from lamella.phases.stack.ensemble.balance import REACH, can_balance
from lamella.phases.stack.ensemble.method import EnsembleMethod
from lamella.phases.stack.ensemble.selection import formulas_of
from lamella.phases.stack.phase import StackPhase, WidthModel
from lamella.phases.stack.schema import EnsembleSection, StackSection
from lamella.phases.stack.sequence import ExplicitStacks
from lamella.phases.stack.state import ATOM_OCCUPANCY, Layout, SequenceShares
from lamella.phases.stack.uploaded import ListedStack, closed_steps, read_stacks, transitions_between, unclear_step
from lamella.phases.stack.width import ScherrerWidth

MAX_GENERATED_LAYERS = 20_000_000
"""In all the stacks of an ensemble. A judgement: one array with a number for each layer is then 160 MB."""
_LAYERS_FOR_FAULTS = 1000
"""The end of a stack acts as one more fault, so a fit of the fault rates needs long stacks.

In fits to simulated diamond with p = 0.7, stacks of 200 layers gave 0.703 and stacks of 1000 gave 0.701.
"""
_WIDTH = ParameterRole(Stage.WIDTH, low=5.0, power=-1)
_SMOOTHING = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC, 0.01, 10.0)
_CORRELATION_LENGTH = ParameterRole(low=0.0, high=10_000.0)


def with_ensemble(phase: StackPhase, section: StackSection, scope: Scope) -> StackPhase:
    """The phase, calculated from generated stacks."""
    scope = scope.child("ensemble")
    settings = section.ensemble
    written = settings.model_fields_set
    thickness = phase.layout.thickness
    start = scope.registry.start(free=True)
    refines_statistics = scope.registry.fitting and (
        phase.probabilities(start).grad.any() or phase.uncertainty(start).grad.any()
    )
    if refines_statistics and not thickness:
        settings = _with_long_stacks(settings, scope)
    _check_size(settings, written, thickness, scope)

    smoothing = Fixed(0.0) if thickness else _smoothing(settings, scope)
    anchor_spread = phase.state(start).spread.value if refines_statistics else None
    vectors = phase.vectors(start).value if settings.balanced else None
    formulas = _formulas(phase, scope) if settings.fixed_composition else None
    length = scope.number("correlation_length", settings.correlation_length, _CORRELATION_LENGTH)
    if scope.registry.fitting and length(scope.registry.start(free=True)).grad.any():
        scope.warn("Least squares cannot move a `correlation_length`, which has no derivative; only a `surface` can.")
    if (formulas is not None or scope.start(length)) and settings.balanced and "balanced" in written:
        scope.warn("`balanced` is not used with `fixed_composition` or a `correlation_length`.")
    if scope.start(length) and refines_statistics:
        scope.warn(
            "A refined probability or uncertainty takes its derivative from faults with no `correlation_length`, "
            "so its esd is rough. A `surface` over it needs no derivative."
        )
    method = EnsembleMethod(
        settings=settings,
        smoothing=smoothing,
        vectors=vectors,
        anchor_spread=anchor_spread,
        formulas=formulas,
        correlation_length=length,
        parameters=_probability_parameters(phase, start, scope),
    )
    return replace(phase, method=method)


def _with_long_stacks(settings: EnsembleSection, scope: Scope) -> EnsembleSection:
    """The settings for a fit of probabilities or uncertainties."""
    if "layers" not in settings.model_fields_set:
        layers = min(_LAYERS_FOR_FAULTS, MAX_GENERATED_LAYERS // settings.structures)
        settings = settings.model_copy(update={"layers": layers})
    if settings.layers < _LAYERS_FOR_FAULTS:
        scope.warn(
            f"Stacks of {settings.layers} layers broaden diffuse peaks, which can move a refined probability by "
            f"{1 / settings.layers:.1g}. The esds leave that out: use more `layers`, or `method: exact`."
        )
    return settings


def _check_size(settings: EnsembleSection, written: set[str], thickness: int, scope: Scope) -> None:
    """Refuses too large an ensemble, and warns of `written` keys that its size leaves unused."""
    layers = thickness or settings.layers
    if settings.structures * layers > MAX_GENERATED_LAYERS:
        raise scope.error(f"an ensemble may have {MAX_GENERATED_LAYERS:,} layers in all")
    if thickness:
        for key in sorted(written & {"layers", "smoothing"}):
            scope.warn(f"With a `thickness` the stacks have that many layers and no ripples, so `{key}` is not used.")
    is_balanceable = settings.q is not None and can_balance(settings.structures, layers)
    if settings.balanced and "balanced" in written and not is_balanceable:
        scope.warn(f"`balanced` is not used: it needs a `q`, {REACH} structures, and one for every {REACH} layers.")


def _probability_parameters(phase: StackPhase, start: Values, scope: Scope) -> dict[int, str]:
    """The names of the parameters, free or not, that the probabilities depend on, by their index."""
    all_free = Values(start.vector, range(len(start.vector)))
    probabilities = phase.probabilities(all_free)
    return {
        column: scope.registry.parameters[column].name
        for column, derivatives in zip(probabilities.columns, probabilities.grad, strict=True)
        if derivatives.any()
    }


def _smoothing(settings: EnsembleSection, scope: Scope) -> Quantity:
    return Fixed(0.0) if settings.smoothing == 0 else scope.number("smoothing", settings.smoothing, _SMOOTHING)


def _formulas(phase: StackPhase, scope: Scope) -> np.ndarray | None:
    occupancies = phase.atoms(scope.registry.start()).value[:, ATOM_OCCUPANCY]
    formulas = formulas_of(phase.layout, occupancies)
    if not formulas.any():
        scope.warn("All layers have one formula, so `fixed_composition` changes nothing.")
        return None
    return formulas


def with_sequence(phase: StackPhase, section: StackSection, scope: Scope, layers: list[int]) -> StackPhase:
    """The phase as one explicit stack. `layers` is the sequence as layer types."""
    if "thickness" in section.model_fields_set:
        raise scope.error("a stack with a `sequence` is exactly that one, so `thickness` does not apply", "thickness")
    if section.method == "ensemble" or "ensemble" in section.model_fields_set:
        scope.warn("A stack with a `sequence` is summed as it is written, so no ensemble is generated.")
    choices = transitions_between(phase.layout)
    steps = []
    for index, pair in enumerate(itertools.pairwise(layers), 1):
        if len(choices.get(pair, ())) != 1:
            raise scope.error(unclear_step(choices, pair, list(section.layers)), "sequence", index)
        steps.append(choices[pair][0])
    return _with_isolated_stacks(phase, [ListedStack(1, layers, steps)])


def _shares(layout: Layout, stacks: list[ListedStack]) -> SequenceShares:
    layers = [layer for stack in stacks for layer in stack.layers]
    steps = [step for stack in stacks for step in stack.steps]
    # Stacks of single layers have no step. The first transition stands in, as the density needs a height.
    steps = steps or [0]
    return SequenceShares(
        of_layer_types=np.bincount(layers, minlength=layout.layer_types) / len(layers),
        of_transitions=np.bincount(steps, minlength=len(layout.source)) / len(steps),
    )


def _with_isolated_stacks(phase: StackPhase, stacks: list[ListedStack]) -> StackPhase:
    lengths = [len(stack.layers) for stack in stacks]
    layout = replace(phase.layout, thickness=max(lengths), mean_length=float(np.mean(lengths)))
    method = ExplicitStacks.of(layout, [(stack.steps, stack.layers[-1]) for stack in stacks])
    return replace(phase, layout=layout, counted=_shares(layout, stacks), method=method)


def with_sequence_file(phase: StackPhase, section: StackSection, scope: Scope, file: str) -> StackPhase:
    """The phase as the stacks of a file. The probabilities become the rates in those."""
    if section.sequence:
        raise scope.error("the stacks are those of `sequences`, so `sequence` does not apply", "sequence")
    if "thickness" in section.model_fields_set:
        raise scope.error("the stacks are those of `sequences`, so `thickness` does not apply", "thickness")
    layout = phase.layout
    names = list(section.layers)
    stacks = read_stacks(scope.child("sequences").read("file", file), file, names, layout)
    shares = _shares(layout, stacks)
    if section.method == "ensemble":
        steps = closed_steps(stacks, file, names, layout, shares.of_transitions)
        shares = replace(shares, of_transitions=np.bincount(steps.ravel(), minlength=len(layout.source)) / steps.size)
    phase = replace(phase, probabilities=_counted_probabilities(layout, shares))
    if section.method == "exact" or scope.registry.problems:
        return _with_isolated_stacks(phase, stacks)

    for key in sorted(section.ensemble.model_fields_set & {"structures", "layers", "q", "balanced"}):
        scope.warn(f"The stacks are those of {file}, so `{key}` is not used.")
    start = scope.registry.start(free=True)
    if scope.registry.fitting and phase.uncertainty(start).grad.any():
        raise scope.error("an uncertainty can be refined for the stacks of a file only by `method: exact`", "method")
    smoothing = _smoothing(section.ensemble, scope.child("ensemble"))
    return replace(phase, counted=shares, method=EnsembleMethod(section.ensemble, smoothing, given=steps))


def _counted_probabilities(layout: Layout, shares: SequenceShares) -> Quantity:
    step_shares = shares.of_transitions + 1e-300  # so that a layer which never occurs has equal probabilities
    rates = step_shares / np.bincount(layout.source, step_shares)[layout.source]
    return array_of([Fixed(rate) for rate in rates.round(15)])


def build_width(section: StackSection, scope: Scope) -> WidthModel | None:
    if section.width is None:
        if "width_model" in section.model_fields_set:
            scope.warn("`width_model` has no effect without a `width`.")
        return None
    if isinstance(section.width, tuple):
        first = scope.child("width").number(0, section.width[0], _WIDTH, name="width_a")
        second = scope.child("width").number(1, section.width[1], _WIDTH, name="width_b")
    else:
        first = second = scope.number("width", section.width, _WIDTH)
    return DiffaxWidth(first, second) if section.width_model == "diffax" else ScherrerWidth(first, second)
