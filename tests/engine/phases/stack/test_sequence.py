import numpy as np
import pytest

import lamella
from lamella.crystallography.scattering import FactorTable
from lamella.phases.stack.rods import all_rods
from support.stack_toolkit import atom_sum, parts, uneven
from support.toolkit import derivative_errors, diamond, free, model_of

SEQUENCE = list("AABABBBAAAABBABAABBBBAB")


def test_an_explicit_sequence_equals_a_sum_over_its_atoms():
    phase, state, setup = parts(uneven(sequence=SEQUENCE))
    radiation = setup.experiments[0].instrument.radiation
    steps = [
        ["AA", "AB", "BA", "BB"].index(low + high) for low, high in zip(SEQUENCE, [*SEQUENCE[1:], "A"], strict=True)
    ]
    points = np.array([[1, 0, 2.0], [0, 0, -1], [0.137, 0.48, -0.3]])
    intensities = phase.method.intensity_rows(state, FactorTable.of(phase.species, radiation), points)[0]
    assert intensities == pytest.approx(
        [abs(atom_sum(state, radiation, steps, point)) ** 2 / len(steps) for point in points.T]
    )


def test_a_sequence_of_one_layer_type_is_a_perfect_finite_stack():
    explicit = diamond(sequence=["A"] * 30)
    markov = diamond(1.0, thickness=30)
    patterns = [lamella.simulate(model_of(document), (20, 120, 0.02)).y for document in (explicit, markov)]
    assert patterns[0] == pytest.approx(patterns[1], abs=1e-4 * patterns[1].max())


@pytest.mark.parametrize("mean_thickness", [3, 40])
def test_a_mean_thickness_damps_a_sequence_as_it_does_a_chain(mean_thickness):
    explicit = diamond(sequence=["A"] * 27)
    markov = diamond(1.0, thickness=27)
    for document in (explicit, markov):
        document["phases"]["diamond"]["mean_thickness"] = mean_thickness
        for transition in document["phases"]["diamond"]["transitions"]:
            transition["uncertainty"] = {"b11": 0.3, "b22": 0.3, "b12": 0.15, "b33": 0.2}
    patterns = [lamella.simulate(model_of(document), (20, 120, 0.02)).y for document in (explicit, markov)]
    assert patterns[0] == pytest.approx(patterns[1], abs=1e-4 * patterns[1].max())


@pytest.mark.parametrize("model", [diamond, uneven])
def test_merging_equal_rods_leaves_the_pattern_of_a_sequence_as_it_is(model, monkeypatch):
    fewer = lamella.simulate(model_of(model(sequence=SEQUENCE)), (20, 140, 0.05)).y
    monkeypatch.setattr("lamella.phases.stack.sequence.distinct_rods", lambda *given: all_rods(*given[:3]))
    assert fewer == pytest.approx(lamella.simulate(model_of(model(sequence=SEQUENCE)), (20, 140, 0.05)).y, rel=1e-6)


@pytest.mark.parametrize("damped", [False, True])
def test_derivatives_of_a_sequence_match_finite_differences(damped):
    document = uneven(free, sequence=SEQUENCE)
    if damped:
        document["phases"]["diamond"]["mean_thickness"] = free(12)
        document["phases"]["diamond"]["transitions"][0]["uncertainty"] = {"b11": free(0.5), "b33": free(0.3)}
    errors = derivative_errors(model_of(document), (15, 70, 0.04))
    assert len(errors) == (13 if damped else 10)
    assert max(errors.values()) < 5e-3, errors


def test_a_sequence_with_a_missing_transition_is_refused():
    document = diamond(sequence=["A", "B", "B"])
    del document["phases"]["diamond"]["transitions"][3]
    with pytest.raises(lamella.InputError, match="no transition leads from B to B"):
        lamella.simulate(model_of(document))


def test_a_sequence_with_an_ambiguous_transition_is_refused():
    document = diamond(sequence=["A", "B"])
    document["phases"]["diamond"]["transitions"].append({"from": "A", "to": "B", "height": 3})
    with pytest.raises(lamella.InputError, match="several transitions lead from A to B"):
        lamella.simulate(model_of(document))
