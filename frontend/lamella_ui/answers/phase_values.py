"""The values for which one phase is refined."""

from collections.abc import Iterator, Mapping

from lamella.numerics.estimate import Estimate
from lamella.results.quantities import refined_and_derived
from lamella.results.summary import PhaseSummary, Summary
from lamella_ui.answers.answer import AnswerValue
from lamella_ui.components.formatting import estimate, is_refined
from lamella_ui.components.modes import amplitude_text
from lamella_ui.components.names import ParameterOwners, parameter_label
from lamella_ui.components.phases import CELL_LABELS

MOST_VALUES = 8
"""Of one kind. A judgement: one row of a wide page, and two of a narrow one."""
_SPECIAL_ANGLES = (90, 120)
"""In degrees. The space group implies them."""


def cell_values(phase: PhaseSummary) -> list[AnswerValue]:
    """Without the lengths and angles that symmetry implies."""
    cell = (phase.particle.cell if phase.particle else phase.cell) or {}
    values = []
    for key, label in CELL_LABELS.items():
        if key not in cell:
            continue
        quantity = cell[key]
        follows_a = key in ("b", "c") and estimate(quantity) == estimate(cell["a"])
        is_special = key in ("alpha", "beta", "gamma") and round(quantity.value, 6) in _SPECIAL_ANGLES
        if follows_a or (is_special and not is_refined(quantity)):
            continue
        values.append(AnswerValue(label if is_refined(quantity) else f"{label}, held", estimate(quantity)))
    return values


def named_values(quantities: Mapping[str, Estimate], owners: ParameterOwners) -> list[AnswerValue]:
    shown = list(quantities.items())[:MOST_VALUES]
    return [AnswerValue(parameter_label(name, owners), estimate(quantity), name) for name, quantity in shown]


def own_parameters(summary: Summary) -> dict[str, Estimate]:
    """The refined ones that the user named."""
    return {name: quantity for name, quantity in summary.parameters.items() if "." not in name}


def _probabilities(phase: PhaseSummary, summary: Summary) -> dict[str, Estimate]:
    """Those of the transitions that the fit moved, if the row can hold them all; else those refined in place."""
    moved = {
        name: quantity
        for name, quantity in refined_and_derived(summary).items()
        if name.startswith(f"{phase.name}.") and name.endswith(".p") and is_refined(quantity)
    }
    if len(moved) <= MOST_VALUES:
        return moved
    return {name: quantity for name, quantity in moved.items() if name in summary.parameters}


def fault_values(phase: PhaseSummary, summary: Summary) -> Iterator[AnswerValue]:
    if phase.faults:
        rate = phase.faults.rate
        yield AnswerValue("Faults per layer" if is_refined(rate) else "Faults per layer, held", estimate(rate))
    yield from named_values(_probabilities(phase, summary), ParameterOwners(phases=[phase.name]))


def moment_values(phase: PhaseSummary) -> list[AnswerValue]:
    if phase.magnetic is None:
        return []
    moments = {f"{label} moment (µB)": atom.moment for label, atom in phase.magnetic.moments.items()}
    vectors = []
    for name, wave in (phase.magnetic.waves or {}).items():
        vectors.append(AnswerValue(f"Propagation vector {name}", f"({', '.join(map(estimate, wave.k))})"))
        moments |= {f"{label} moment, r.m.s. (µB)": atom.moment for label, atom in wave.moments.items()}
    sizes = [AnswerValue(label, estimate(moment)) for label, moment in moments.items()]
    return [*vectors, *sizes[:MOST_VALUES]]


def amplitude_values(phase: PhaseSummary) -> list[AnswerValue]:
    """The largest first."""
    irreps = phase.modes.irreps if phase.modes else {}
    active = [(name, irrep) for name, irrep in irreps.items() if irrep.value or is_refined(irrep)]
    return [AnswerValue(f"{name} amplitude (Å)", amplitude_text(irrep)) for name, irrep in active[:MOST_VALUES]]


def size_values(phase: PhaseSummary) -> Iterator[AnswerValue]:
    if phase.particle and phase.particle.shape:
        distinct_sizes = dict.fromkeys(map(estimate, phase.particle.sizes or ()))
        yield AnswerValue(f"Size of the {phase.particle.shape} (Å)", " × ".join(distinct_sizes))
    if phase.particle and phase.particle.stretch and is_refined(phase.particle.stretch):
        yield AnswerValue("Stretch", estimate(phase.particle.stretch))
    if phase.microstructure and phase.microstructure.volume_weighted_size:
        yield AnswerValue("Volume-weighted size (Å)", estimate(phase.microstructure.volume_weighted_size))
    if phase.microstructure and phase.microstructure.strain_breadth:
        yield AnswerValue("Strain, breadth of Δd/d", estimate(phase.microstructure.strain_breadth))
