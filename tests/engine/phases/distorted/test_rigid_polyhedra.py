import gemmi
import numpy as np
import pytest

import lamella
from lamella.errors import InputError
from support.toolkit import counts, derivative_errors, fit, free, model_of

# Isolated PtCl₆ octahedra, with bonds of 0.24 × 9.75 Å.
PARENT = b"""data_x
_cell_length_a 9.75
_cell_length_b 9.75
_cell_length_c 9.75
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_space_group_name_H-M_alt 'F m -3 m'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_B_iso_or_equiv
K .25 .25 .25 1
Pt 0 0 0 1
Cl .24 0 0 1
"""
FILES = {"parent.cif": PARENT}
BOND = 2.34
SPAN = (15, 90, 0.05)
MONOCLINIC = {
    "kind": "distorted",
    "parent": "parent.cif",
    "space_group": "P 1 21/n 1",
    "basis": "(1/2,-1/2,0),(1/2,1/2,0),(0,0,1)",
    "rigid": ["Pt"],
}


def listed(phase):
    return lamella.run(model_of({"phases": {"p": phase}, "analysis": {"kind": "modes"}}, FILES))


def mode_names(phase):
    return list(listed(phase).summary["phases"][0]["modes"]["amplitudes"])


def turns(phase):
    return [name for name in mode_names(phase) if ".turn." in name]


def document(phase):
    return {"patterns": {"n": {"instrument": {"wavelength": 1.9, "radiation": "neutron"}}}, "phases": {"p": phase}}


def test_an_octahedron_on_a_centre_has_three_turns_and_breathes():
    names = mode_names(MONOCLINIC)
    assert len(turns(MONOCLINIC)) == 3
    assert sum("breathing" in name for name in names) == 1
    assert len(names) == 7


def test_large_turns_in_a_strained_cell_keep_the_octahedra_regular():
    cell = {"a": 6.7, "b": 7.0, "c": 9.9, "beta": 92}
    phase = MONOCLINIC | {"cell": cell, "amplitudes": dict(zip(turns(MONOCLINIC), (1.5, -1.1, 0.9), strict=True))}
    child = gemmi.make_small_structure_from_block(gemmi.cif.read_string(listed(phase).outputs()["structures.cif"])[0])
    sites = child.get_all_unit_cell_sites()
    centre = next(site.fract for site in sites if site.element.name == "Pt")
    offsets = np.array([(site.fract - centre).tolist() for site in sites if site.element.name == "Cl"])
    arms = (offsets - np.rint(offsets)) @ np.array(child.cell.orth.mat.tolist()).T
    arms = arms[np.argsort(np.linalg.norm(arms, axis=1))[:6]]
    products = np.sort(arms @ arms.T / BOND**2, axis=1)
    assert products == pytest.approx(np.tile([-1, 0, 0, 0, 0, 1], (6, 1)), abs=3e-4)
    assert np.abs(arms[:, 2]).max() < 0.98 * BOND


def test_derivatives_by_turns_breathing_and_cell_match_finite_differences():
    names = mode_names(MONOCLINIC)
    amplitudes = {name: free(0.1 + 0.15 * index) for index, name in enumerate(names)}
    cell = {"a": free(6.8), "b": free(6.95), "c": free(9.8), "beta": free(91)}
    errors = derivative_errors(model_of(document(MONOCLINIC | {"cell": cell, "amplitudes": amplitudes}), FILES), SPAN)
    assert len(errors) == 11
    assert max(errors.values()) < 2e-3, errors


@pytest.fixture(scope="module")
def tilted():
    phase = {**MONOCLINIC, "space_group": "P 4/m n c", "cell": {"a": 6.86, "c": 9.83}}
    [turn] = turns(phase)
    return counts(lamella.simulate(model_of(document(phase | {"amplitudes": {turn: 0.8}}), FILES), SPAN))


@pytest.mark.parametrize("kind", ["subgroup-search", "mode-search"])
def test_a_search_over_rigid_modes_finds_the_tilt(tilted, kind):
    search = {"kind": kind, "basis": MONOCLINIC["basis"], "rigid": ["Pt"]}
    summary = fit(document({"kind": "crystal", "file": "parent.cif"}) | {"analysis": search}, tilted, FILES).summary
    assert summary["best"]["number"] == 128
    amplitudes = summary["phases"][0]["modes"]["amplitudes"]
    tilts = [abs(amplitude["value"]) for name, amplitude in amplitudes.items() if ".turn." in name]
    assert tilts == pytest.approx([0.8], abs=0.01)


def test_an_unknown_centre_is_refused():
    with pytest.raises(InputError, match="no atom has the label or element 'Zr'"):
        listed(MONOCLINIC | {"rigid": ["Zr"]})
