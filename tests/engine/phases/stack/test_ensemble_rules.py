"""Fixed compositions, spaced faults, random offsets and the reported rates, against known statistics."""

import itertools

import numpy as np
import pytest

import lamella
from lamella.numerics.estimate import exact
from support.stack_toolkit import parts
from support.toolkit import diamond, free, model_of, r_factor


def alloy(pa=0.7, **settings):
    """A follows A, and B follows B, with the probability pa. B holds silicon."""
    document = diamond(pa, method="ensemble", ensemble=settings)
    document["phases"]["diamond"]["layers"]["B"]["atoms"][0]["type"] = "Si"
    return document


def drawn(document):
    phase, state, setup = parts(document)
    length = float(phase.method.correlation_length(setup.registry.start()))
    steps = phase.method.stacks(state, length).steps
    assert (state.layout.target[steps[:, :-1]] == state.layout.source[steps[:, 1:]]).all()
    return state.layout.source[steps], state.layout.target[steps]


def test_every_stack_has_the_fixed_composition_and_the_counts_still_obey_q():
    loose, _ = drawn(alloy(structures=100))
    layers, above = drawn(alloy(structures=100, fixed_composition=True))
    assert loose.sum(axis=1).std() > 5
    assert (layers.sum(axis=1) == 100).all()
    expected = np.array([0.35, 0.15, 0.15, 0.35]) * layers.size
    assert (abs(np.bincount((2 * layers + above).ravel()) - expected) < 0.5 * np.sqrt(expected)).all()


def test_stacks_of_fixed_composition_occur_with_their_conditional_probabilities():
    layers, _ = drawn(alloy(structures=20_000, layers=4, q=None, fixed_composition=True))
    allowed = [sequence for sequence in itertools.product((0, 1), repeat=4) if sum(sequence) == 2]
    odds = np.where(np.diff(allowed) == 0, 0.7, 0.3).prod(axis=1)
    frequencies = [(layers == sequence).all(axis=1).mean() for sequence in allowed]
    assert frequencies == pytest.approx(odds / odds.sum(), abs=0.01)


def test_a_composition_that_no_stack_has_is_refused():
    with pytest.raises(lamella.InputError, match="overall composition"):
        drawn(alloy(1.0, fixed_composition=True))


@pytest.mark.parametrize("length", [3, 30])
def test_the_odds_of_a_fault_recover_over_the_correlation_length_and_the_rate_is_kept(length):
    layers, above = drawn(alloy(0.95, structures=20, layers=50_000, q=None, correlation_length=length))
    faults = layers != above
    gaps = np.bincount(np.concatenate([np.diff(np.flatnonzero(row)) for row in faults]))
    hazard = (gaps / np.cumsum(gaps[::-1])[::-1])[2:26]
    shape = 1 - np.exp(-np.arange(2, 26) / length)
    assert faults.mean() == pytest.approx(0.05, rel=0.015)
    assert hazard / hazard.mean() == pytest.approx(shape / shape.mean(), rel=0.15)


def test_spaced_faults_are_as_common_at_the_bottom_of_a_stack_as_anywhere():
    layers, above = drawn(alloy(0.95, structures=20_000, layers=5, q=None, correlation_length=30))
    assert (layers != above).mean() == pytest.approx(0.05, rel=0.05)


def test_the_pattern_follows_a_correlation_length_that_is_a_parameter():
    document = alloy(0.9, structures=40, correlation_length="xi")
    document["parameters"]["xi"] = 0.0
    _, _, setup = parts(document, (40, 60, 0.05))
    values = setup.registry.start()
    plain = setup.experiments[0].calculate(values).value
    values.vector[[parameter.name for parameter in setup.registry.parameters].index("xi")] = 20
    written = lamella.simulate(model_of(alloy(0.9, structures=40, correlation_length=20)), (40, 60, 0.05)).y
    assert setup.experiments[0].calculate(values).value == pytest.approx(written)
    assert r_factor(plain, written) > 2


@pytest.mark.parametrize("key", [{"correlation_length": 5}, {"fixed_composition": True}])
def test_the_exact_method_says_that_it_ignores_these_rules(key):
    pattern = lamella.simulate(model_of(diamond(ensemble=key)), (40, 45, 0.1))
    assert any("is not used" in warning for warning in pattern.warnings)


@pytest.mark.parametrize(
    ("axes", "method", "limit"), [("a", "exact", 0.02), ("ab", "exact", 0.02), ("ab", "ensemble", 3)]
)
def test_a_random_shift_is_the_average_over_a_grid_of_shifts(axes, method, limit):
    """No rod in the range has an index of 4, so four steps along an axis cancel as a continuum does."""
    random = diamond(0.7, method=method)
    listed = diamond(0.7)
    random["phases"]["diamond"]["transitions"][1]["random_shift"] = axes
    transitions = listed["phases"]["diamond"]["transitions"]
    fault = transitions.pop(1)
    grid = list(itertools.product(range(4), range(4 if "b" in axes else 1)))
    transitions += [{**fault, "p": 0.3 / len(grid), "shift": [x / 4, y / 4]} for x, y in grid]
    shifted, expected, plain = (
        lamella.simulate(model_of(document), (30, 100, 0.05)).y for document in (random, listed, diamond(0.7))
    )
    assert r_factor(expected, shifted) < limit < r_factor(expected, plain) / 3


def test_the_reported_rates_are_those_counted_in_the_stacks():
    document = alloy(structures=3, layers=50, q=None)
    document["parameters"]["pa"] = free(0.7)
    phase, _, setup = parts(document)
    layers, above = drawn(document)
    rates = phase.describe(setup.registry.start(), exact).generated
    assert list(rates.parameters) == ["pa"]
    assert rates.parameters["pa"].asked == pytest.approx(0.7)
    assert rates.parameters["pa"].generated == pytest.approx((layers == above).mean())
    assert rates.fault_rate.asked == pytest.approx(0.3)
    assert rates.fault_rate.generated == pytest.approx((layers != above).mean())
    assert rates.transitions["A>B"].generated == pytest.approx(above[layers == 0].mean())
    assert rates.layer_fractions["B"].generated == pytest.approx(layers.mean())
