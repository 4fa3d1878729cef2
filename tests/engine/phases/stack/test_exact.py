import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lamella
from lamella.crystallography.scattering import FactorTable, Radiation, scatterer
from lamella.model.simulation import prepare
from lamella.phases.stack.exact import integrate_rods
from lamella.phases.stack.intensity import intensity_rows
from lamella.phases.stack.rods import all_rods, distinct_rods
from support.toolkit import derivative_errors, diamond, free, model_of, r_factor

COPPER = Radiation("xray", 1.54)


def random_stack(seed, types, mark=lambda value: value, **keys):
    random = np.random.default_rng(seed)

    def number(low, high):
        return mark(float(random.uniform(low, high)))

    def atom(kind):
        place = {"x": number(0, 1), "y": number(0, 1), "z": number(-1, 1)}
        return {"type": kind, **place, "b": number(0.3, 2), "occupancy": number(0.5, 1)}

    names = "ABCD"[:types]
    transitions = [
        {
            "from": source,
            "to": target,
            "p": mark(float(p)),
            "shift": [number(0, 1), number(0, 1)],
            "height": number(2, 4),
        }
        for source in names
        for target, p in zip(names, random.dirichlet(np.ones(types)), strict=True)
    ]
    cell = {"a": number(2.5, 3.5), "b": number(3, 4), "gamma": number(70, 115)}
    layers = {name: {"atoms": [atom("Fe"), atom("O")]} for name in names}
    phase = {"kind": "stack", "cell": cell, "layers": layers, "transitions": transitions, **keys}
    return {"patterns": {"lab": {"instrument": {"wavelength": 1.54}}}, "phases": {"s": phase}}


def state_of(document):
    setup = prepare(model_of(document))
    state = setup.components[0].phase.state(setup.registry.start())
    return state, FactorTable.of(state.layout.species, COPPER)


def slow_amplitudes(state, point):
    h, k, z = point
    layout = state.layout
    s_squared = (state.metric.value @ [h * h, k * k, h * k] + z * z) / 4
    amplitudes = np.zeros(layout.motifs, dtype=complex)
    for (*place, b, occupancy), kind, motif in zip(
        state.atoms.value, layout.atom_species, layout.atom_motif, strict=True
    ):
        form = scatterer(layout.species[kind], COPPER)
        factor = form.a @ np.exp(-form.b * s_squared) + form.constant
        amplitudes[motif] += occupancy * factor * np.exp(2j * np.pi * np.dot(place, point) - b * s_squared)
    return amplitudes[layout.layer_motif]


@pytest.mark.parametrize("layers", [1, 2, 5, 6, 7])
def test_a_finite_stack_equals_the_mean_over_every_possible_sequence(layers):
    state, table = state_of(random_stack(layers, 2, thickness=layers))
    point = np.array([1.0, -2.0, 0.3137])
    amplitudes = slow_amplitudes(state, point)
    p = state.probabilities.value.reshape(2, 2)
    phases = np.exp(2j * np.pi * state.vectors.value @ point).reshape(2, 2)
    first = np.array([p[1, 0], p[0, 1]]) / (p[1, 0] + p[0, 1])
    mean = 0.0
    for sequence in itertools.product(range(2), repeat=layers):
        steps = np.array(sequence[:-1], dtype=int), np.array(sequence[1:], dtype=int)
        wave = amplitudes[list(sequence)] @ np.cumprod([1, *phases[steps]])
        mean += first[sequence[0]] * p[steps].prod() * abs(wave) ** 2 / layers
    assert intensity_rows(state, table, point[:, None].copy())[0, 0] == pytest.approx(mean, rel=1e-9)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_an_infinite_stack_equals_the_series_over_neighbours(seed, types):
    state, table = state_of(random_stack(seed, types, mean_thickness=10))
    point = np.array([seed % 3, seed % 2 - 1, seed / 1500])
    f = slow_amplitudes(state, point)
    g = state.fractions.value
    transfer = (0.9 * state.probabilities.value * np.exp(2j * np.pi * state.vectors.value @ point)).reshape(types, -1)
    series = sum(2 * ((g * f.conj()) @ np.linalg.matrix_power(transfer, n) @ f).real for n in range(1, 250))
    assert g @ state.probabilities.value.reshape(types, -1) == pytest.approx(g)
    assert intensity_rows(state, table, point[:, None].copy())[0, 0] == pytest.approx(
        g @ abs(f) ** 2 + series, rel=1e-8
    )


@pytest.mark.parametrize(
    "document", [random_stack(3, 3), random_stack(4, 1), random_stack(5, 2, thickness=40), diamond(0.995)]
)
def test_adaptive_panels_agree_with_dense_uniform_sampling(document):
    state, table = state_of(document)
    rods = all_rods(state, table, 0.62)
    edges = np.linspace(0.1, 0.62, 131)
    centres = np.linspace(0.13, 0.59, 300)

    def blurred(d_star, weight):
        bins = np.linspace(0.1, 0.62, 20_001)
        binned = np.histogram(d_star, bins, weights=weight)[0]
        return np.exp(-4 * np.log(2) * ((centres[:, None] - (bins[1:] + bins[:-1]) / 2) / 0.004) ** 2) @ binned

    z = (np.arange(60_000) + 0.5) * 0.62 / 60_000
    d_star = []
    weight = []
    for h, k, side in zip(rods.h, rods.k, rods.side, strict=True):
        weight.append(intensity_rows(state, table, np.array([0 * z + h, 0 * z + k, side * z]))[0] * 0.62 / 60_000)
        d_star.append(np.sqrt(state.metric.value @ [h * h, k * k, h * k] + z * z))
    dense = blurred(np.concatenate(d_star), np.concatenate(weight))
    lines = integrate_rods(state, table, distinct_rods(state, table, 0.62), edges)
    adaptive = np.exp(-4 * np.log(2) * ((centres[:, None] - lines.d_star.value) / 0.004) ** 2) @ lines.weight.value
    assert np.linalg.norm(adaptive - dense) < 2e-3 * np.linalg.norm(dense)


def test_symmetric_rods_are_merged_and_others_are_not():
    for document, expected in ((diamond(0.7), 3), (random_stack(1, 2), None)):
        state, table = state_of(document)
        every = all_rods(state, table, 0.85)
        distinct = distinct_rods(state, table, 0.85)
        assert len(distinct) == (expected or len(every))
        assert distinct.multiplicity.sum() == every.multiplicity.sum()


@pytest.mark.parametrize(
    "keys", [{"mean_thickness": free(60)}, {"thickness": 11}, {"thickness": 6, "mean_thickness": free(9)}]
)
def test_every_derivative_matches_finite_differences(keys):
    document = random_stack(8, 2, free, **keys)
    phase = document["phases"]["s"]
    spread = {"b11": 2.0, "b22": 1.5, "b33": 1.0, "b12": 0.4, "b13": -0.3, "b23": 0.2}
    phase["transitions"][1]["uncertainty"] = {key: free(value) for key, value in spread.items()}
    phase["layers"]["B"]["centrosymmetric"] = True
    errors = derivative_errors(model_of(document), (15, 90, 0.04))
    assert len(errors) >= 3 + 20 + 2 + 12 + 6
    assert max(errors.values()) < 5e-3, errors


def test_a_parameter_that_breaks_the_symmetry_gets_its_true_derivative():
    document = diamond(0.8, cell={"a": free(2.52), "b": 2.52, "gamma": free(120)})
    errors = derivative_errors(model_of(document), (15, 120, 0.03))
    assert max(errors.values()) < 5e-3, errors


def test_layers_that_are_alike_and_split_transitions_change_nothing():
    plain = diamond(0.7)
    split = diamond(0.7)
    phase = split["phases"]["diamond"]
    phase["layers"]["C"] = {"like": "A"}
    first, second = phase["transitions"][:2]
    phase["transitions"] += [{**first, "to": "C", "p": "pa/2"}, {**first, "from": "C"}, {**second, "from": "C"}]
    first["p"] = "pa/2"
    patterns = [lamella.simulate(model_of(document), (20, 120, 0.02)).y for document in (plain, split)]
    assert r_factor(*patterns) < 0.01
    assert patterns[0].sum() == pytest.approx(patterns[1].sum(), rel=1e-4)
