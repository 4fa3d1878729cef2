"""A search for the main phase's cell must not carry a minor phase out of its own. The patterns are simulated."""

import gemmi
import numpy as np
import pytest

import lamella
from lamella.search_match.library.starter import starter_cifs
from support.toolkit import counts, fit, model_of

CIFS = starter_cifs()
INSTRUMENT = {"wavelength": "CuKa1", "profile": {"w": 0.002}}


def phase(name, **keys):
    return {"kind": "crystal", "file": f"{name}.cif", **keys}


def true_lengths(name):
    block = gemmi.cif.read_string(CIFS[f"{name}.cif"].decode())[0]
    return np.array(gemmi.make_small_structure_from_block(block).cell.parameters[:3])


def pattern(scales):
    """Its peaks are several times wider than the instrument's, which is all that a fit is told."""
    phases = {name: phase(name, broadening={"size": 300}) for name in scales}
    document = {"patterns": {"lab": {"instrument": INSTRUMENT, "scales": scales}}, "phases": phases}
    return counts(lamella.simulate(model_of(document, CIFS), (15, 80, 0.025)))


def fitted(data, strains):
    phases = {
        name: phase(name, cell=dict(zip("abc", (true_lengths(name) * (1 + strain)).tolist(), strict=True)))
        for name, strain in strains.items()
    }
    return fit({"patterns": {"lab": {"instrument": INSTRUMENT}}, "phases": phases}, data, CIFS).summary


@pytest.mark.parametrize(
    ("main", "minor", "strain"),
    [
        ("ilmenite", "hematite", 0.0),
        ("ilmenite", "goethite", -0.018),
        ("calcite", "aragonite", -0.016),
        ("magnetite", "baddeleyite", -0.01),
        ("baryte", "hematite", -0.011),
    ],
)
def test_both_phases_end_in_their_true_cells(main, minor, strain):
    summary = fitted(pattern({main: 1, minor: 0.05}), {main: strain, minor: 0.0})
    for entry in summary["phases"]:
        lengths = [entry["cell"][axis]["value"] for axis in "abc"]
        assert lengths == pytest.approx(true_lengths(entry["name"]), rel=0.003)
    assert summary["gof"] < 1.1
    assert not any("far from its given cell" in warning for warning in summary["warnings"])


def test_a_cell_that_ends_far_from_the_given_one_is_reported():
    summary = fitted(pattern({"corundum": 1, "fluorite": 0.2}), {"corundum": 0.0, "fluorite": 0.035})
    [warning] = [warning for warning in summary["warnings"] if "far from its given cell" in warning]
    assert "fluorite.cell.a from 5.65" in warning
    assert " to 5.46" in warning


def test_a_phase_that_is_absent_gets_no_weight_to_speak_of():
    summary = fitted(pattern({"calcite": 1}), {"calcite": 0.015, "rutile": 0.0})
    assert summary["phases"][1]["weight_percent"] < 0.5
    assert summary["gof"] < 1.1
