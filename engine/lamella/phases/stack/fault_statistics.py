"""How often a stack is faulted and how tall it is, in layers and in Å."""

from typing import Any

import numpy as np

from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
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


def fault_statistics(
    state: StackState, counted: tuple[np.ndarray, np.ndarray] | None, entry: Estimator
) -> dict[str, Any]:
    """`counted` holds the shares of the layer types and transitions of an explicit sequence.

    A distance or a height that is infinite is None.
    """
    layout = state.layout
    traffic = state.fractions[layout.source] * state.probabilities if counted is None else Dual(counted[1])
    weights = state.probabilities.value if counted is None else counted[1]
    rate = (traffic * fault_steps(layout, weights).astype(float)).sum()

    def length(layers: Dual | None) -> dict[str, Any] | None:
        if layers is None:
            return None
        count, height = entry(layers), layers * state.mean_height
        # The esd of the layers' height alone would make an assumed count look precise.
        return {"layers": count, "angstroms": entry(height if count["esd"] else Dual(height.value))}

    return {
        "rate": entry(rate),
        "spacing": length(1 / rate if float(rate) > _NEVER else None),
        "stack_height": length(_coherent_layers(state)),
    }
