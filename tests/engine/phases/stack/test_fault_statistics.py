import numpy as np
import pytest

from lamella.model.simulation import prepare
from lamella.numerics.estimate import Estimate
from support.toolkit import diamond, free, model_of


def faults_of(document):
    """Each esd is replaced by the derivative with respect to the one marked parameter."""
    setup = prepare(model_of(document))

    def estimate(quantity):
        return Estimate(value=float(quantity), esd=float(quantity.grad.sum()))

    return setup.components[0].phase.describe(setup.registry.start(free=True), estimate).faults


def test_the_distance_between_faults_is_that_in_a_generated_chain():
    document = diamond()
    stay = [0.9, 0.3]
    heights = [[2.0, 3.0], [5.0, 7.0]]
    for step, (i, j) in zip(document["phases"]["diamond"]["transitions"], np.ndindex(2, 2), strict=True):
        step.update(p=stay[i] if i == j else 1 - stay[i], height=heights[i][j])
    layer = 0
    height = 0.0
    faults = []
    for index, draw in enumerate(np.random.default_rng(1).random(300_000).tolist()):
        following = layer if draw < stay[layer] else 1 - layer
        height += heights[layer][following]
        if following == 1:  # A is likeliest after either layer
            faults.append((index, height))
        layer = following
    spacing = faults_of(document).spacing
    distances = [spacing.layers.value, spacing.angstroms.value]
    assert distances == pytest.approx(np.diff(faults, axis=0).mean(axis=0), rel=0.02)


def test_the_distance_carries_the_derivative_that_gives_its_esd():
    distance = faults_of(diamond(0.8)).spacing.layers
    assert distance.value == pytest.approx(5)
    assert distance.esd == pytest.approx(25)


def test_the_stack_height_is_the_mean_piece_of_randomly_broken_stacks():
    pieces = 1 + (np.random.default_rng(2).random((20_000, 29)) < 1 / 20).sum(axis=1)
    height = faults_of(diamond(thickness=30, mean_thickness=free(20))).stack_height
    assert height.angstroms.value == pytest.approx(2.06 * 30 / pieces.mean(), rel=0.02)


def test_a_perfect_stack_has_no_distance_and_a_sequence_is_counted():
    assert faults_of(diamond(1.0)).spacing is None
    counted = faults_of(diamond(sequence=list("AAAABBBBAAA")))
    assert counted.spacing.layers.value == pytest.approx(5)
    assert counted.stack_height.layers.value == pytest.approx(11)
