"""The rates that an ensemble really holds, beside those that it was asked for (the paper's pa_gen)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamella.parameters.quantities import Quantity, Values
from lamella.phases.stack.ensemble.spacing import likeliest_steps
from lamella.phases.stack.state import StackState


def generated_rates(
    steps: np.ndarray,
    state: StackState,
    layer_names: Sequence[str],
    probabilities: Quantity,
    values: Values,
    parameters: Mapping[int, str],
) -> dict[str, Any]:
    """`state` is the one that `steps` were generated for, and `parameters` name those in the probabilities.

    A parameter's generated value is the one whose probabilities best match the counts, by weighted least squares.
    """
    layout, asked = state.layout, state.probabilities.value
    counts = np.bincount(steps.ravel(), minlength=len(asked))
    of_layer = np.bincount(layout.source, counts, layout.layer_types)
    visits = of_layer[layout.source]
    rates = counts / np.maximum(visits, 1)
    faults = ~np.isin(np.arange(len(asked)), likeliest_steps(layout, asked))
    columns = tuple(sorted(parameters))
    own = probabilities(Values(values.vector, columns))
    weights = np.sqrt(visits / np.maximum(asked, 1e-9))[:, None]
    differences = np.column_stack([asked, rates]) - own.value[:, None]
    moves = np.linalg.lstsq(own.on(columns).T * weights, differences * weights, rcond=None)[0]
    seen, transitions = Counter[str](), {}
    for index, (source, target) in enumerate(zip(layout.source, layout.target, strict=True)):
        name = f"{layer_names[source]}>{layer_names[target]}"
        seen[name] += 1
        entry = {**_pair(asked[index], rates[index]), "count": int(counts[index])}
        transitions[name + (f"({seen[name]})" if seen[name] > 1 else "")] = entry
    return {
        "structures": len(steps),
        "layers": steps.shape[1],
        "fault_rate": _pair((state.fractions.value[layout.source] * asked)[faults].sum(), faults[steps].mean()),
        "parameters": {
            parameters[index]: _pair(*(values.vector[index] + move)) for index, move in zip(columns, moves, strict=True)
        },
        "layer_fractions": {
            name: _pair(state.fractions.value[index], of_layer[index] / steps.size)
            for index, name in enumerate(layer_names)
        },
        "transitions": transitions,
    }


def _pair(asked: float, generated: float) -> dict[str, float]:
    return {"asked": round(float(asked), 9) + 0.0, "generated": round(float(generated), 9) + 0.0}
