"""Every kind of phase on every kind of instrument: it fits data made from it, or is refused with a reason."""

import numpy as np
import pytest

import lamella
from support.builder_toolkit import COPPER
from support.toolkit import columns, counts, fit, model_of

SPACING = 3.61496 / 3**0.5
CRYSTAL = {"kind": "crystal", "file": "cu.cif"}
STACK = {
    "kind": "stack",
    "cell": {"a": 2.5562, "b": 2.5562, "gamma": 120},
    "layers": {"A": {"atoms": [{"type": "Cu", "b": 0.55}]}},
    "transitions": [{"from": "A", "to": "A", "shift": [1 / 3, 2 / 3], "height": SPACING}],
}
PHASES = {
    "crystal": CRYSTAL,
    "magnetic": CRYSTAL | {"magnetic": {"moments": {"Cu1": {"z": 0.5}}, "form_factors": {"Cu": "Cu2+"}}},
    "distorted": {"kind": "distorted", "parent": "cu.cif", "space_group": "Pm-3m"},
    "pawley": {"kind": "pawley", "file": "cu.cif"},
    "exact": STACK,
    "ensemble": STACK | {"method": "ensemble", "ensemble": {"structures": 1, "layers": 100}},
    "particle": {"kind": "particle", "file": "cu.cif", "shape": "sphere", "size": 60},
}
TOF = {"difc": 6000, "two_theta": 90, "profile": {"alpha1": 0.6, "beta0": 0.1, "sigma1": 200}}
# The pattern, its range, and where 111 lies.
SCANS = {
    "xray": (
        {"instrument": {"wavelength": 1.5, "profile": {"w": 0.1}}},
        (36, 56, 0.05),
        2 * np.degrees(np.arcsin(0.75 / SPACING)),
    ),
    "neutron": (
        {"instrument": {"radiation": "neutron", "wavelength": 1.5, "profile": {"w": 0.1}}},
        (36, 56, 0.05),
        2 * np.degrees(np.arcsin(0.75 / SPACING)),
    ),
    "electron": (
        {"instrument": {"radiation": "electron", "voltage": 200, "profile": {"w": 4e-5}}},
        (0.6, 0.9, 0.001),
        np.degrees(0.02508 / SPACING),
    ),
    "tof": ({"instrument": TOF}, (9800, 14_000, 8), 6000 * SPACING),
    "energy": (
        {"axis": "energy", "instrument": {"two_theta": 10}},
        (29, 44, 0.04),
        6.1992 / SPACING / np.sin(np.radians(5)),
    ),
}
FILES = {"cu.cif": COPPER}


def document(pattern, phase):
    return {"patterns": {"x": pattern}, "phases": {"cu": phase}}


@pytest.mark.parametrize("scan", SCANS)
@pytest.mark.parametrize("kind", PHASES)
def test_a_phase_has_its_peak_where_braggs_law_puts_it_and_fits(kind, scan):
    pattern, span, position = SCANS[scan]
    simulated = lamella.simulate(
        model_of(document(pattern, CRYSTAL if kind == "pawley" else PHASES[kind]), FILES), span
    )
    assert simulated.x[simulated.y.argmax()] == pytest.approx(position, rel=0.004)
    assert fit(document(pattern, PHASES[kind]), counts(simulated), FILES).summary["gof"] < 1.2


@pytest.mark.parametrize("radiation", ["xray", "neutron", "electron"])
@pytest.mark.parametrize("kind", PHASES)
def test_g_of_r_has_the_nearest_neighbours_or_is_refused(kind, radiation):
    pattern = {"axis": "r", "instrument": {"radiation": radiation, "qmax": 20}}
    if PHASES[kind]["kind"] in ("stack", "pawley"):
        with pytest.raises(lamella.InputError, match="for particles and crystals, and not for a"):
            fit(document(pattern, PHASES[kind]), columns(np.arange(1, 9, 0.05), np.sin(np.arange(160) / 9)), FILES)
    else:
        simulated = lamella.simulate(model_of(document(pattern, PHASES[kind]), FILES), (1.5, 3.2, 0.01))
        assert simulated.x[simulated.y.argmax()] == pytest.approx(2.556, abs=0.02)
        assert any("leaves out the magnetic" in warning for warning in simulated.warnings) == (kind == "magnetic")
