import numpy as np
import pytest

import lamella
from lamella.analyses.simulate import prepare
from lamella.crystal.scattering import FactorTable, scatterer
from lamella.phases.buffer import merged
from lamella.phases.stack.ensemble.supercell import Supercell
from toolkit import counts, derivative_errors, diamond, fit, free, model_of, r_factor


def uneven(mark=lambda value: value, **keys):
    """Two layers with unequal heights, off-centre atoms and shifts that are no simple fractions."""
    document = diamond(0.7, **keys)
    document["parameters"]["pa"]["refine"] = False
    phase = document["phases"]["diamond"]
    phase["cell"] = {"a": mark(2.9), "b": mark(3.3), "gamma": mark(101)}
    phase["layers"]["B"]["atoms"][0] = {"type": "Fe", "x": mark(0.2), "y": 0.1, "z": mark(0.7), "b": mark(0.6)}
    phase["transitions"][1].update(shift=[mark(0.21), mark(0.13)], height=mark(2.71))
    phase["transitions"][2].update(height=mark(2.33))
    return document


def parts(document, span=(10, 100, 0.02)):
    setup = prepare(model_of(document), span)
    phase = setup.components[0].phase
    return phase, phase.state(setup.registry.start()), setup


def atom_sum(state, radiation, steps, point):
    """F of one stack, atom by atom (eq. 1)."""
    layout, (h, k, z) = state.layout, point
    s_squared = (state.metric.value @ [h * h, k * k, h * k] + z * z) / 4
    origin, total = np.zeros(3), 0
    for step in steps:
        for atom in np.flatnonzero(layout.atom_motif == layout.layer_motif[layout.source[step]]):
            *place, b, occupancy = state.atoms.value[atom]
            one = scatterer(layout.species[layout.atom_species[atom]], radiation)
            factor = occupancy * (one.a @ np.exp(-one.b * s_squared) + one.constant) * np.exp(-b * s_squared)
            total += factor * np.exp(2j * np.pi * np.dot(origin + place, point))
        origin += state.vectors.value[step]
    return total


@pytest.mark.parametrize("model", [diamond, uneven])
def test_the_supercell_equals_a_sum_over_all_its_atoms(model):
    phase, state, setup = parts(model(method="ensemble", ensemble={"structures": 3, "layers": 12}))
    radiation, stacks = setup.experiments[0].instrument.radiation, phase.method.stacks(state)
    average_c = state.vectors.value[stacks.steps, 2].sum() / 3
    cell, l = Supercell(stacks, state, 1.0, None), np.arange(-23, 24)
    for h, k in [(0, 0), (1, 0), (-1, 0), (0, 1), (2, -1)]:
        expected = [
            np.mean([abs(atom_sum(state, radiation, one, (h, k, at / average_c))) ** 2 for one in stacks.steps])
            for at in l
        ]
        found = 12 * cell.intensities(FactorTable.of(phase.species, radiation), h, k, l).value
        assert found == pytest.approx(expected, abs=1e-6 * max(expected))


@pytest.mark.parametrize("seed", range(5))
def test_generated_sequences_are_chains_whose_counts_obey_q(seed):
    phase, state, _ = parts(diamond(0.7, method="ensemble", ensemble={"structures": 50, "layers": 300, "seed": seed}))
    steps, layout = phase.method.stacks(state).steps, state.layout
    expected = np.array([0.35, 0.15, 0.15, 0.35]) * 15_000
    assert (layout.target[steps[:, :-1]] == layout.source[steps[:, 1:]]).all()
    assert (abs(np.bincount(steps.ravel()) - expected) < 0.5 * np.sqrt(expected)).all()


def test_the_constraint_is_met_with_many_transitions_too():
    document = diamond(method="ensemble", layers={name: {"atoms": [{"type": "C"}]} for name in "ABCDEF"})
    document["phases"]["diamond"]["transitions"] = [
        {"from": i, "to": j, "height": 2} for i in "ABCDEF" for j in "ABCDEF"
    ]
    phase, state, _ = parts(document)
    assert abs(np.bincount(phase.method.stacks(state).steps.ravel()) - 40_000 / 36).max() < 0.5 * np.sqrt(40_000 / 36)


@pytest.mark.parametrize("keys", [{}, {"thickness": 15}, {"width": 300}])
def test_a_large_ensemble_approaches_the_exact_pattern(keys):
    document = uneven(ensemble={"structures": 2000 if "thickness" in keys else 200, "layers": 1000}, **keys)
    spread = {"b11": 1.0, "b22": 2.0, "b33": 0.5, "b12": 0.4}
    document["phases"]["diamond"]["transitions"][0]["uncertainty"] = spread
    exact, generated = (
        lamella.simulate(model_of(document), (15, 65, 0.02), method=one).y for one in ("exact", "ensemble")
    )
    assert r_factor(exact, generated) < 1.5
    assert generated.sum() == pytest.approx(exact.sum(), rel=0.01)


def test_ensemble_derivatives_match_finite_differences():
    settings = {"structures": 8, "layers": 40, "smoothing": free(1.5)}
    errors = derivative_errors(
        model_of(uneven(free, method="ensemble", ensemble=settings, mean_thickness=free(200))), (15, 80, 0.03)
    )
    assert len(errors) == 12
    assert max(errors.values()) < 5e-3, errors


def test_the_peaks_buffer_hardly_changes_the_pattern():
    _, _, setup = parts(uneven(method="ensemble", ensemble={"structures": 20, "layers": 300}), (15, 70, 0.02))
    experiment, component, values = setup.experiments[0], setup.components[0], setup.registry.start()
    lines = experiment.lines(values, component)
    fewer = merged(lines, experiment.window(values, component))
    assert len(fewer) < len(lines)
    assert r_factor(*(experiment.instrument.render(values, one, experiment.x).value for one in (lines, fewer))) < 0.1


def test_a_probability_is_refined_with_the_ensemble_method_too():
    summary = fit(
        diamond(0.5, method="ensemble"), counts(lamella.simulate(model_of(diamond(0.7)), (20, 130, 0.03)))
    ).summary
    assert summary["converged"]
    assert summary["parameters"]["pa"]["value"] == pytest.approx(0.7, abs=0.004)


SEQUENCE = list("AABABBBAAAABBABAABBBBAB")


def test_an_explicit_sequence_equals_a_sum_over_its_atoms():
    phase, state, setup = parts(uneven(sequence=SEQUENCE))
    radiation = setup.experiments[0].instrument.radiation
    steps = [
        ["AA", "AB", "BA", "BB"].index(low + high) for low, high in zip(SEQUENCE, [*SEQUENCE[1:], "A"], strict=True)
    ]
    points = np.array([[1, 0, 2.0], [0, 0, -1], [0.137, 0.48, -0.3]])
    found = phase.method.intensity_rows(state, FactorTable.of(phase.species, radiation), points)[0]
    assert found == pytest.approx(
        [abs(atom_sum(state, radiation, steps, point)) ** 2 / len(steps) for point in points.T]
    )


def test_a_sequence_of_one_layer_type_is_a_perfect_finite_stack():
    explicit, markov = diamond(sequence=["A"] * 30), diamond(1.0, thickness=30)
    patterns = [lamella.simulate(model_of(one), (20, 120, 0.02)).y for one in (explicit, markov)]
    assert patterns[0] == pytest.approx(patterns[1], abs=1e-4 * patterns[1].max())


@pytest.mark.parametrize(
    "keys",
    [
        {"sequence": SEQUENCE},
        {"width": [free(150), free(90)], "mean_thickness": 50},
        {"width": [free(300), free(200)], "width_model": "diffax", "mean_thickness": 50},
    ],
)
def test_derivatives_for_sequences_and_widths_match_finite_differences(keys):
    errors = derivative_errors(model_of(uneven(free, **keys)), (15, 70, 0.04))
    assert len(errors) >= 10
    assert max(errors.values()) < 5e-3, errors


def test_a_sequence_with_a_missing_transition_is_refused():
    document = diamond(sequence=["A", "B", "B"])
    del document["phases"]["diamond"]["transitions"][3]
    with pytest.raises(lamella.InputError, match="no transition leads from B to B"):
        lamella.simulate(model_of(document))


def test_a_finite_width_gives_an_hk0_peak_the_scherrer_breadth_and_leaves_00l_alone():
    def simulated(span, **keys):
        document = diamond(1.0, mean_thickness=1e5, **keys)
        document["patterns"]["lab"]["instrument"]["profile"] = {"w": 1e-4}
        return lamella.simulate(model_of(document), span)

    theta = np.arcsin(1.5418 / 2.52)
    column = [{"from": "A", "to": "A", "height": 2.06}]
    peak = simulated((73, 78, 0.002), width=400, transitions=column, layers={"A": {"atoms": [{"type": "C"}]}})
    fwhm = np.ptp(peak.x[peak.y > peak.y.max() / 2])
    assert fwhm == pytest.approx(np.degrees(2 / np.pi * 1.5418 / (400 * np.cos(theta))), rel=0.03)
    assert simulated((43, 45, 0.002), rods="00l", width=400).y == pytest.approx(
        simulated((43, 45, 0.002), rods="00l").y
    )
