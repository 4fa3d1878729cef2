"""Interpolated amplitudes against the sum over the atoms at every reflection."""

import numpy as np
import pytest

import lamella
from lamella.crystallography.scattering import FactorTable
from lamella.phases.stack.ensemble import reflections
from lamella.phases.stack.ensemble.dense import mean_intensities, node_stride
from lamella.phases.stack.ensemble.supercell import StackSupercell
from lamella.phases.stack.rods import Rods
from support.stack_toolkit import parts, uneven
from support.toolkit import free, model_of, r_factor


def crowded(**settings):
    document = uneven(free, method="ensemble", ensemble=settings)
    for layer, places in zip("AB", np.random.default_rng(1).random((2, 4, 3)).tolist(), strict=True):
        atoms = [{"type": "Fe", "x": x, "y": y, "z": 3 * z, "b": 0.5} for x, y, z in places]
        document["phases"]["diamond"]["layers"][layer]["atoms"] += atoms
    return document


def test_intensities_and_derivatives_match_the_direct_sum():
    phase, _, setup = parts(crowded(structures=3, layers=400))
    values = setup.registry.start(free=True)
    state = phase.state(values)
    table = FactorTable.of(phase.species, setup.experiments[0].window(values, setup.components[0]).radiation)
    cell = StackSupercell(phase.method.stacks(state), state, 1.0, None)
    l = np.arange(-1, 700)
    rods = np.array([[1, 2, 1, 1], [-1, -2, -1, 2], [-1, -2, 1, 1], [1, 2, -1, 1], [0, 1, 1, 3.0]])
    interpolated = mean_intensities(cell, table, Rods(*rods.T), l, node_stride(cell))
    expected = sum(cell.intensities(table, h, k, l * int(side)) * share / 8 for h, k, side, share in rods)
    assert len(cell.channels) >= 3
    for ours, theirs in zip([interpolated.value, *interpolated.grad], [expected.value, *expected.grad], strict=True):
        assert np.linalg.norm(ours - theirs) < 1e-4 * np.linalg.norm(theirs)


def test_the_pattern_is_that_of_rods_summed_and_smoothed_one_by_one(monkeypatch):
    model = model_of(crowded(structures=50, layers=800))
    pooled = lamella.simulate(model, (10, 120, 0.02)).y
    monkeypatch.setattr(reflections, "node_stride", lambda cell: 0)
    direct = lamella.simulate(model, (10, 120, 0.02)).y
    assert 0 < r_factor(direct, pooled) < 0.3
    assert pooled.sum() == pytest.approx(direct.sum(), rel=1e-4)
