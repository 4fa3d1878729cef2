"""Transition probabilities that stay in [0, 1] and sum to 1 from each layer, and the layer fractions they lead to."""

import numpy as np

from lamella.numerics.dual import Dual
from lamella.parameters.numbers import Adjustable
from lamella.parameters.quantities import Fixed, Own, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole, is_literal, is_marked
from lamella.parameters.scope import Scope
from lamella.phases.stack.schema import Transition

ROW_TOLERANCE = 2e-3
"""Lets three probabilities be written as 0.333."""
_PROBABILITY = ParameterRole(Stage.FAULTS, low=0.0, high=1.0)


def build_row(layer: str, transitions: list[Transition], scopes: list[Scope]) -> list[Quantity]:
    """The probabilities of all transitions from one layer.

    What the others leave of 1 goes to the transitions with no `p`; failing those, to the last of several marked
    `refine`; failing that, if the sum could change, to the plain numbers in proportion.
    """
    takers = [index for index, transition in enumerate(transitions) if transition.p is None]
    marked = [index for index, transition in enumerate(transitions) if is_marked(transition.p)]
    plain = [index for index, transition in enumerate(transitions) if is_literal(transition.p)]
    if not takers and (len(marked) > 1 or (marked and not plain)):
        takers = marked[-1:]
    row: list[Quantity] = []
    for index, (transition, scope) in enumerate(zip(transitions, scopes, strict=True)):
        number = transition.p
        if index in takers or index in plain:
            number = number.value if isinstance(number, Adjustable) else number
        row.append(scope.number("p", number, _PROBABILITY, 0.0 if index in takers else None))
    registry = scopes[0].registry
    start = Values(registry.start().vector, range(len(registry.parameters)))
    total = array_of(row)(start).sum()
    is_open = any(transition.p is None for transition in transitions)
    if float(total) > 1 + ROW_TOLERANCE or (float(total) < 1 - ROW_TOLERANCE and not is_open):
        raise scopes[0].error(f"the probabilities from layer {layer} sum to {float(total):.6g}, not 1", "p")
    shares = np.ones(len(takers))
    if not takers and np.abs(total.grad).max(initial=0) > 1e-9:
        if not plain:
            message = (
                f"the probabilities from layer {layer} would not go on summing to 1; write one as 1 minus the rest"
            )
            raise scopes[0].error(message, "p")
        takers = [index for index in plain if scopes[index].start(row[index]) > 0] or plain
        shares = np.array([scopes[index].start(row[index]) or 1.0 for index in takers])
    if (
        len(marked) == 1
        and takers == marked
        and not any(one.grad.any() for one in (part(registry.start(free=True)) for part in row))
    ):
        scopes[0].warn(
            f"{scopes[marked[0]].name}.p is not refined, as the other probabilities from layer {layer} are fixed."
        )
    if takers:
        _give_remainder(row, dict(zip(takers, shares / shares.sum(), strict=True)), transitions, scopes)
    for index, scope in enumerate(scopes):
        if not isinstance(row[index], Fixed) and not (isinstance(row[index], Own) and index in marked):
            scope.derive("p", row[index])
    return row


def _give_remainder(
    row: list[Quantity], shares: dict[int, float], transitions: list[Transition], scopes: list[Scope]
) -> None:
    others = array_of([quantity for index, quantity in enumerate(row) if index not in shares])

    def part(share: float) -> Quantity:
        return lambda values: (1 - others(values).sum()) * share

    for index, share in shares.items():
        row[index], written = part(share), transitions[index].p
        bounds = written if isinstance(written, Adjustable) else Adjustable()
        scopes[index].registry.keep_within(row[index], bounds.min or 0.0, np.inf if bounds.max is None else bounds.max)
        if written is not None:
            scopes[index].write("p", row[index])


def normalised(probabilities: Dual, source: np.ndarray) -> Dual:
    """Removes what rounding leaves: values a hair below zero, and sums a hair from 1."""
    probabilities = Dual(np.maximum(probabilities.value, 0), probabilities.columns, probabilities.grad)
    totals = probabilities @ np.eye(source.max() + 1)[source]
    return probabilities / totals[source]


def layer_fractions(probabilities: Dual, source: np.ndarray, target: np.ndarray, size: int) -> Dual:
    """The stationary distribution g = gP.

    Where the chain has several, as for two perfect twins, it is the one reached from equal shares of all layer types.
    """
    matrix = np.zeros((size, size))
    np.add.at(matrix, (source, target), probabilities.value)
    even = np.full(size, 1 / size)
    system, leak = np.eye(size) - matrix + even, 1.0
    if np.linalg.cond(system) > 1e9:
        leak = 1e-8
        system = (1 + leak) * np.eye(size) - matrix
    inverse = np.linalg.inv(system)
    fractions = leak * even @ inverse
    flow = (probabilities.grad * fractions[source]) @ np.eye(size)[target]
    result = Dual(fractions, probabilities.columns, flow @ inverse)
    return result if leak == 1 else result / result.sum()
