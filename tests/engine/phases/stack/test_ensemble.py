import numpy as np
import pytest

import lamella
from lamella.crystallography.scattering import FactorTable
from lamella.phases.buffer import merged
from lamella.phases.stack.ensemble.correlation import correlate
from lamella.phases.stack.ensemble.supercell import StackSupercell
from support.stack_toolkit import atom_sum, parts, uneven
from support.toolkit import counts, derivative_errors, diamond, fit, free, model_of, r_factor


@pytest.mark.parametrize("model", [diamond, uneven])
def test_the_supercell_equals_a_sum_over_all_its_atoms(model):
    phase, state, setup = parts(model(method="ensemble", ensemble={"structures": 3, "layers": 12}))
    radiation = setup.experiments[0].instrument.radiation
    stacks = phase.method.stacks(state)
    average_c = state.vectors.value[stacks.steps, 2].sum() / 3
    cell = StackSupercell(stacks, state, 1.0, None)
    l = np.arange(-23, 24)
    for h, k in [(0, 0), (1, 0), (-1, 0), (0, 1), (2, -1)]:
        expected = [
            np.mean([abs(atom_sum(state, radiation, steps, (h, k, z))) ** 2 for steps in stacks.steps])
            for z in l / average_c
        ]
        intensities = 12 * cell.intensities(FactorTable.of(phase.species, radiation), h, k, l).value
        assert intensities == pytest.approx(expected, abs=1e-6 * max(expected))


@pytest.mark.parametrize("keys", [{}, {"thickness": 15}, {"width": 300}])
def test_a_large_ensemble_approaches_the_exact_pattern(keys):
    document = uneven(ensemble={"structures": 2000 if "thickness" in keys else 200, "layers": 1000}, **keys)
    spread = {"b11": 1.0, "b22": 2.0, "b33": 0.5, "b12": 0.4}
    document["phases"]["diamond"]["transitions"][0]["uncertainty"] = spread
    exact, generated = (
        lamella.simulate(model_of(document), (15, 65, 0.02), method=method).y for method in ("exact", "ensemble")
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
    experiment = setup.experiments[0]
    component = setup.components[0]
    values = setup.registry.start()
    lines = experiment.lines(values, component)
    fewer = merged(lines, experiment.window(values, component))
    assert len(fewer) < len(lines)
    expected = experiment.instrument.render(values, lines).value
    assert r_factor(expected, experiment.instrument.render(values, fewer).value) < 0.1


@pytest.mark.parametrize("size", [24, 25])
@pytest.mark.parametrize("halves", [False, True])
@pytest.mark.parametrize("on_grid", [False, True])
def test_the_correlation_equals_its_direct_sum(size, halves, on_grid):
    random = np.random.default_rng(0)
    turns, zeta, moves = random.random((3, 5, 9)) * 1.2
    if halves:
        turns = np.rint(2 * turns) / 2
    if on_grid:
        zeta = np.rint(zeta * size) / size
    motif = random.integers(3, size=(5, 9))
    weights = np.array([np.ones((5, 9)), moves])
    l = np.arange(-11, 12)
    waves = np.exp(2j * np.pi * (turns[..., None] + zeta[..., None] * l))
    sums = np.einsum("csn,snm,snl->csml", weights, np.eye(3)[motif], waves)
    expected = np.einsum("sil,csjl->cijl", sums[0].conj(), sums) / 5
    assert correlate(turns, zeta, motif, 3, weights, size, on_grid)[..., l] == pytest.approx(expected, abs=1e-5)


def test_a_probability_is_refined_to_the_value_and_esd_that_exact_gives():
    data = counts(lamella.simulate(model_of(diamond(0.7)), (20, 130, 0.03)))
    exact, generated = (fit(diamond(0.5, method=method), data).summary for method in ("exact", "ensemble"))
    expected = exact["parameters"]["pa"]
    refined = generated["parameters"]["pa"]
    assert generated["converged"]
    assert refined["value"] == pytest.approx(expected["value"], abs=2 * expected["esd"])
    assert refined["esd"] == pytest.approx(expected["esd"], rel=0.25)


def test_a_probability_refined_with_short_stacks_comes_with_a_warning():
    data = counts(lamella.simulate(model_of(diamond(0.7)), (38, 50, 0.03)))
    summary = fit(diamond(0.7, method="ensemble", ensemble={"structures": 40, "layers": 100}), data).summary
    assert any("can move a refined probability by 0.01" in message for message in summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"thickness": 10, "ensemble": {"layers": 50}}, "`layers` is not used"),
        ({"thickness": 10, "ensemble": {"smoothing": 2}}, "`smoothing` is not used"),
        ({"ensemble": {"structures": 4, "balanced": True}}, "`balanced` is not used"),
        ({"sequence": ["A", "B"]}, "no ensemble is generated"),
        ({"width_model": "diffax"}, "no effect without a `width`"),
    ],
)
def test_a_written_key_that_has_no_effect_is_named(keys, warning):
    pattern = lamella.simulate(model_of(diamond(method="ensemble", **keys)), (40, 50, 0.05))
    assert any(warning in message for message in pattern.warnings)
