"""Inputs that have only DIFFaX's own output, which is binned."""

import itertools

import numpy as np

import lamella
from lamella.numerics.dual import Dual
from lamella.phases.stack.rods import all_rods
from support.toolkit import r_factor, sum_peaks


def load(reference, case):
    folder = reference / "stacking/diffax"
    return lamella.load_model(folder / f"{case}.dat"), np.loadtxt(folder / f"{case}.spc").T


def binned_like_diffax(model, x, monkeypatch, profile=None):
    """DIFFaX labels a bin by its lower edge, and starts each rod's bins at that rod's own onset."""
    if profile:
        model = model.edited({("patterns", "powder", "instrument", "profile"): profile})
    step = x[1] - x[0]
    total = np.zeros(len(x))
    for index in itertools.count():
        onsets = []

        def one_shell(state, table, d_star_max, index=index, onsets=onsets):
            rods = all_rods(state, table, d_star_max)
            distances = np.round(np.sqrt(state.in_plane_squared(rods.h, rods.k).value), 9)
            onsets += list(np.unique(distances))
            return rods[np.flatnonzero(distances == onsets[min(index, len(onsets) - 1)])]

        for name in ("all_rods", "distinct_rods"):
            monkeypatch.setattr(f"lamella.phases.stack.phase.{name}", one_shell)
        lamella.simulate(model, (x[0], x[-1], step))
        if index == len(onsets):
            return total
        onset = 2 * np.degrees(np.arcsin(1.5418 * onsets[index] / 2))
        start = x[0] + step / 2 + (max(onset - x[0], 0) % step) - 1e-5  # a sharp hk0 peak lies on the edge
        total += lamella.simulate(model, (start, start + x[-1] - x[0], step)).y


def test_an_explicit_superlattice_gives_the_same_bins(reference):
    model, (_x, y) = load(reference, "gaas_gaalas")
    assert r_factor(y[:-1], lamella.simulate(model, (25.005, 74.995, 0.01)).y) <= 0.2


def test_clustered_faults_give_the_same_bins_and_broadened_pattern(reference, monkeypatch):
    model, (x, bins, broadened) = load(reference, "clustdia")
    inside = (x > 10) & (x < 165)
    ours = binned_like_diffax(model, x, monkeypatch, {"kind": "none"})
    assert r_factor(bins[inside], ours[inside]) <= 0.2
    # DIFFaX broadens after binning, as if each bin were one peak.
    kept = broadened > 0  # TRIM has cut the rest
    inside &= kept
    tangent = np.tan(np.radians(x[kept]) / 2)
    shape = [x[kept], ours[kept], np.sqrt(0.89 * tangent**2 - 0.32 * tangent + 0.08), 0.6 + 0 * tangent]
    assert r_factor(broadened[inside], sum_peaks(x, *map(Dual, shape)).value[inside]) <= 0.2


def test_layers_of_finite_width_give_the_same_bins_and_broadened_pattern(reference, monkeypatch):
    def whole_bins(place, weight, size):
        """DIFFaX puts all that falls in a bin at its middle before it spreads it."""
        return Dual(np.histogram(place.value, np.arange(size + 1) - 0.5, weights=weight.value)[0])

    model, (x, bins, broadened) = load(reference, "dia_p090_w200")
    inside = (x > 12) & (x < 148)
    assert r_factor(broadened[inside], binned_like_diffax(model, x, monkeypatch)[inside]) <= 0.5
    monkeypatch.setattr("lamella.phases.stack.diffax_width._binned", whole_bins)
    ours = binned_like_diffax(model, x, monkeypatch, {"kind": "none"})
    assert r_factor(bins[inside], ours[inside]) <= 0.2
