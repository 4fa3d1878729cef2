"""The rates that an ensemble really holds, beside those that it was asked for (the paper's pa_gen)."""

from collections.abc import Mapping, Sequence

import numpy as np

from lamella.parameters.quantities import Quantity, Values
from lamella.phases.stack.description import GeneratedStacks, Rate, TransitionRate
from lamella.phases.stack.ensemble.spacing import likeliest_steps
from lamella.phases.stack.state import StackState, transition_names

_DECIMALS = 9
"""Of a reported rate: enough for one count among the most layers that an ensemble may have."""


def generated_rates(
    steps: np.ndarray,
    state: StackState,
    layer_names: Sequence[str],
    probabilities: Quantity,
    values: Values,
    parameters: Mapping[int, str],
) -> GeneratedStacks:
    """`steps` is (structures, layers), and `state` is the one that they were generated for.

    `parameters` are the names of those that the probabilities depend on, by their index in `values`.
    """
    layout = state.layout
    asked = state.probabilities.value
    fractions = state.fractions.value
    counts = np.bincount(steps.ravel(), minlength=len(asked))
    layer_counts = np.bincount(layout.source, counts, layout.layer_types)
    visits = layer_counts[layout.source]
    generated = counts / np.maximum(visits, 1)
    is_fault = ~np.isin(np.arange(len(asked)), likeliest_steps(layout, asked))
    asked_fault_rate = (fractions[layout.source] * asked)[is_fault].sum()

    pairs = zip(layout.source, layout.target, strict=True)
    names = transition_names((layer_names[source], layer_names[target]) for source, target in pairs)
    transitions = {
        name: TransitionRate(
            asked=_rounded(asked[index]), generated=_rounded(generated[index]), count=int(counts[index])
        )
        for index, name in enumerate(names)
    }
    return GeneratedStacks(
        structures=len(steps),
        layers=steps.shape[1],
        fault_rate=_rate(asked_fault_rate, is_fault[steps].mean()),
        parameters=_parameter_rates(asked, generated, visits, probabilities, values, parameters),
        layer_fractions={
            name: _rate(fractions[index], layer_counts[index] / steps.size) for index, name in enumerate(layer_names)
        },
        transitions=transitions,
    )


def _parameter_rates(
    asked: np.ndarray,
    generated: np.ndarray,
    visits: np.ndarray,
    probabilities: Quantity,
    values: Values,
    parameters: Mapping[int, str],
) -> dict[str, Rate]:
    """The values of the parameters that best give the asked and the generated probabilities, by least squares.

    The arrays are (transitions,), and `visits` counts the layers that a transition could have started from.
    """
    columns = tuple(sorted(parameters))
    current = probabilities(Values(values.vector, columns))
    weights = np.sqrt(visits / np.maximum(asked, 1e-9))[:, None]  # a generated rate has the variance p / visits
    differences = np.column_stack([asked, generated]) - current.value[:, None]
    shifts = np.linalg.lstsq(current.on(columns).T * weights, differences * weights, rcond=None)[0]
    rates = {}
    for column, shift in zip(columns, shifts, strict=True):
        asked_value, generated_value = values.vector[column] + shift
        rates[parameters[column]] = _rate(asked_value, generated_value)
    return rates


def _rate(asked: float, generated: float) -> Rate:
    return Rate(asked=_rounded(asked), generated=_rounded(generated))


def _rounded(rate: float) -> float:
    return round(float(rate), _DECIMALS) + 0.0  # adding zero turns −0.0 into 0.0
