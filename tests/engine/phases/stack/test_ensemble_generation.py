import numpy as np
import pytest

import lamella
from lamella.phases.stack.ensemble.balance import REACH
from support.stack_toolkit import parts
from support.toolkit import diamond, model_of


def drawn(pa=0.7, **settings):
    phase, state, _ = parts(diamond(pa, method="ensemble", ensemble=settings))
    return phase.method.stacks(state).steps, state


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("balanced", [False, True])
def test_generated_sequences_are_chains_whose_counts_obey_q(seed, balanced):
    settings = {"structures": 50, "layers": 300, "seed": seed, "balanced": balanced}
    phase, state, _ = parts(diamond(0.7, method="ensemble", ensemble=settings))
    steps = phase.method.stacks(state).steps
    layout = state.layout
    expected = np.array([0.35, 0.15, 0.15, 0.35]) * 15_000
    assert (layout.target[steps[:, :-1]] == layout.source[steps[:, 1:]]).all()
    assert (abs(np.bincount(steps.ravel()) - expected) < 0.5 * np.sqrt(expected)).all()


@pytest.mark.parametrize("balanced", [False, True])
def test_the_constraint_is_met_with_many_transitions_too(balanced):
    document = diamond(
        method="ensemble",
        ensemble={"balanced": balanced},
        layers={name: {"atoms": [{"type": "C"}]} for name in "ABCDEF"},
    )
    document["phases"]["diamond"]["transitions"] = [
        {"from": i, "to": j, "height": 2} for i in "ABCDEF" for j in "ABCDEF"
    ]
    phase, state, _ = parts(document)
    assert abs(np.bincount(phase.method.stacks(state).steps.ravel()) - 40_000 / 36).max() < 0.5 * np.sqrt(40_000 / 36)


def test_the_seed_alone_decides_the_sequences():
    assert (drawn(seed=3)[0] == drawn(seed=3)[0]).all()
    assert (drawn(seed=3)[0] != drawn(seed=4)[0]).any()


def test_a_transition_of_probability_zero_is_never_drawn():
    assert set(np.unique(drawn(1.0)[0])) == {0, 3}


def test_a_constraint_that_cannot_be_met_ends_with_a_warning():
    """One stack of two perfect twins stays one twin, and never holds half of each."""
    document = diamond(1.0, method="ensemble", ensemble={"structures": 1})
    pattern = lamella.simulate(model_of(document), (40, 50, 0.05))
    assert any("as closely as q asks" in warning for warning in pattern.warnings)


def pair_errors(pa, distances, **settings):
    """(seeds, distances): the mean phase between two layers on the rod 10l, less the chain's own."""
    errors = []
    for seed in range(8):
        steps, state = drawn(pa, seed=seed, **settings)
        phases = np.exp(2j * np.pi * state.vectors.value[:, 0])
        matrix = (state.probabilities.value * phases).reshape(2, 2)
        waves = np.cumprod(phases[steps], axis=1)
        generated = [np.mean(waves[:, distance:] / waves[:, :-distance]) for distance in distances]
        expected = [np.linalg.matrix_power(matrix, distance).sum() / 2 for distance in distances]
        errors.append(np.subtract(generated, expected))
    return np.array(errors)


def test_balancing_at_least_halves_the_noise_in_pairs_within_its_reach():
    plain = pair_errors(0.7, range(2, REACH, 3), balanced=False)
    balanced = pair_errors(0.7, range(2, REACH, 3), balanced=True)
    assert np.linalg.norm(balanced) < np.linalg.norm(plain) / 2


@pytest.mark.parametrize("pa", [0.7, 0.99])
def test_balancing_leaves_no_bias_beyond_its_reach(pa):
    errors = pair_errors(pa, [40, 70, 120], structures=100, layers=960)
    assert (abs(errors.mean(axis=0)) < 4 * errors.std(axis=0, ddof=1) / np.sqrt(len(errors))).all()
