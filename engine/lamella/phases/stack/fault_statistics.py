"""How often a stack is faulted and how tall it is, in layers and in Å."""

import numpy as np

from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.phases.stack.description import FaultStatistics, StackLength
from lamella.phases.stack.state import Layout, StackState

_NEVER = 1e-7
"""A lower rate means less than one fault in millimetres of stack, and is what rounding leaves of none."""


def fault_steps(layout: Layout, weights: np.ndarray) -> np.ndarray:
    """(transitions,) True for all but the likeliest from each layer. Of equals, one that keeps the type is regular."""
    order = np.lexsort((-(weights + 1e-9 * (layout.source == layout.target)), layout.source))
    faults = np.ones(len(weights), dtype=bool)
    faults[order[np.unique(layout.source[order], return_index=True)[1]]] = False
    return faults


def _coherent_layers(state: StackState) -> Dual | None:
    """Each step breaks the stack with the chance 1 − damping, so T layers make 1 + (T − 1)·chance pieces."""
    loss, thickness = 1 - state.damping, state.layout.mean_length or state.layout.thickness
    if thickness:
        return thickness / (1 + loss * (thickness - 1))
    return 1 / loss if float(loss) > 0 else None


def _length(layers: Dual | None, mean_height: Dual, estimate: Estimator) -> StackLength | None:
    if layers is None:
        return None
    count = estimate(layers)
    height = layers * mean_height
    if not count.esd:
        # The esd of the layers' height alone would make an assumed count look precise.
        height = Dual(height.value)
    return StackLength(layers=count, angstroms=estimate(height))


def fault_statistics(
    state: StackState, counted: tuple[np.ndarray, np.ndarray] | None, estimate: Estimator
) -> FaultStatistics:
    """`counted` holds the shares of the layer types and transitions of an explicit sequence."""
    layout = state.layout
    traffic = state.fractions[layout.source] * state.probabilities if counted is None else Dual(counted[1])
    weights = state.probabilities.value if counted is None else counted[1]
    rate = (traffic * fault_steps(layout, weights).astype(float)).sum()
    spacing = 1 / rate if float(rate) > _NEVER else None
    return FaultStatistics(
        rate=estimate(rate),
        spacing=_length(spacing, state.mean_height, estimate),
        stack_height=_length(_coherent_layers(state), state.mean_height, estimate),
    )
