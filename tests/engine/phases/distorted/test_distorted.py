import json

import numpy as np
import pytest

import lamella
from lamella.errors import InputError
from lamella.formats.cif.structure import read_structure
from lamella.model.simulation import prepare
from lamella.parameters.quantities import Values
from lamella.phases.distorted.writing import phase_section
from lamella.symmetry.naming import subgroup_from
from lamella.symmetry.supercell import Supercell
from lamella_ui.analyses.result_page import result_html
from support.toolkit import counts, derivative_errors, fit, free, model_of

A = 3.9
TILT = 0.03
SPAN = (15, 110, 0.05)


def cif(group, cell, *atoms):
    tags = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
    head = "".join(f"_cell_{tag} {value}\n" for tag, value in zip(tags, (*cell, 90, 90, 90), strict=True))
    loop = "".join(f"_atom_site_{tag}\n" for tag in ("label", "fract_x", "fract_y", "fract_z", "B_iso_or_equiv"))
    rows = "".join(f"{atom} 0.6\n" for atom in atoms)
    return f"data_x\n{head}_space_group_name_H-M_alt '{group}'\nloop_\n{loop}{rows}".encode()


FILES = {
    "cubic.cif": cif("P m -3 m", [A] * 3, "Sr .5 .5 .5", "Ti 0 0 0", "O .5 0 0"),
    "anti.cif": cif(
        "I 4/m c m",
        [A * 2**0.5, A * 2**0.5, 2.02 * A],
        *("Sr 0 .5 .25", "Ti 0 0 0", "O1 0 0 .25", f"O2 {0.25 + TILT} {0.75 + TILT} 0"),
    ),
    "phase.cif": cif("P 4/m b m", [A * 2**0.5, A * 2**0.5, A], "Sr 0 .5 .5", "Ti 0 0 0", "O1 0 0 .5", "O2 .27 .77 0"),
}
# Four oxygen atoms of the primitive cell each move by √2·TILT of an axis √2·A long.
AMPLITUDE = 2 * (2 * TILT * A)
CRYSTAL = {"kind": "crystal", "file": "anti.cif"}
CHILD = {"kind": "distorted", "parent": "cubic.cif", "child": "anti.cif"}
BARE = {"kind": "distorted", "parent": "cubic.cif", "space_group": "I4/mcm", "basis": "a+b,-a+b,2c"}


def document(phase):
    instrument = {"wavelength": 1.6, "radiation": "neutron"}
    return {"patterns": {"data": {"instrument": instrument}}, "phases": {"p": phase}}


def pattern_of(phase, files=FILES):
    return lamella.simulate(model_of(document(phase), files), SPAN)


def decomposed(**phases):
    return lamella.run(model_of({"phases": phases, "analysis": {"kind": "modes"}}, FILES))


@pytest.fixture(scope="module")
def data():
    return counts(pattern_of(CRYSTAL))


def test_a_decomposed_child_scatters_as_its_cif_does():
    np.testing.assert_allclose(pattern_of(CHILD).y, pattern_of(CRYSTAL).y, rtol=1e-5, atol=1e-9)


def test_derivatives_match_finite_differences():
    phase = {"kind": "distorted", "parent": "cubic.cif", "basis": "a,b,2c", "space_group": "P4mm"}
    names = decomposed(p=phase).summary["phases"][0]["modes"]["amplitudes"]
    amplitudes = dict(zip(names, np.random.default_rng(1).normal(0, 0.2, len(names)).tolist(), strict=True))
    phase |= {"amplitudes": amplitudes, "refine": ["modes", "b"], "cell": {"c": free(7.9)}}
    errors = derivative_errors(model_of(document(phase), FILES), SPAN)
    assert len(errors) == 8 + 3 + 1
    assert max(errors.values()) < 1e-4


def test_the_derivatives_of_the_strain_match_finite_differences():
    cell = dict(zip(("a", "b", "c", "alpha", "beta", "gamma"), map(free, (3.8, 4, 7.9, 88, 91, 93)), strict=True))
    setup = prepare(model_of(document({**BARE, "space_group": "P1", "basis": "a,b,2c", "cell": cell}), FILES), SPAN)
    phase = setup.components[0].phase
    start = setup.registry.start()

    def strain(values):
        return phase.child.strain(phase.lattice.metric(values)[np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])])

    for index in setup.components[0].uses:
        step = np.eye(len(start.vector))[index] * 1e-5
        above = strain(Values(start.vector + step)).value
        below = strain(Values(start.vector - step)).value
        numeric = (above - below) / 2e-5
        np.testing.assert_allclose(strain(Values(start.vector, [index])).on((index,))[0], numeric, atol=1e-8)


def test_a_tilt_is_refined_from_zero_and_written_back(data):
    result = fit(document({**BARE, "cell": {"c": 7.87}, "refine": ["modes", "b"]}), data, FILES)
    modes = result.summary["phases"][0]["modes"]
    tilt = modes["irreps"]["R4+"]
    assert abs(tilt["value"] - AMPLITUDE) < 4 * tilt["esd"] < 0.01
    assert modes["true_group"]["number"] == 140
    written = model_of(result.model_text, result.inputs).section.phases["p"]
    assert [abs(amplitude) for amplitude in written.amplitudes.values()] == pytest.approx([tilt["value"]])
    assert set(written.b_of) == {"Sr", "Ti", "O"}
    structure = read_structure(result.outputs()["structures.cif"], "out.cif")
    assert structure.group.name == "I 4/m c m"
    assert sorted(structure.amounts.values()) == [4, 4, 12]
    assert "data-mode-bars" in result_html(result)


def test_the_penalty_shrinks_an_amplitude(data):
    result = fit(document({**CHILD, "refine": ["modes"], "penalty": 1e5}), data, FILES)
    assert result.summary["phases"][0]["modes"]["total"]["value"] < 0.9 * AMPLITUDE


def test_every_mode_of_a_polar_group_gets_an_esd():
    polar = cif("P 4 m m", [A, A, 4.05], "Sr .5 .5 .5", "Ti 0 0 .04", "O1 0 0 .6", "O2 .5 0 .11")
    measured = counts(pattern_of({"kind": "crystal", "file": "polar.cif"}, {"polar.cif": polar}))
    phase = {"kind": "distorted", "parent": "cubic.cif", "space_group": "P4mm", "cell": {"c": 4.05}}
    summary = fit(document({**phase, "refine": ["modes"]}), measured, FILES).summary
    shifts = np.array([0, 0.04, 0.1, 0.11, 0.11]) * A
    modes = summary["phases"][0]["modes"]
    assert modes["total"]["value"] == pytest.approx(np.linalg.norm(shifts - shifts.mean()), abs=0.005)
    assert all(0 < amplitude["esd"] < 0.02 for amplitude in modes["amplitudes"].values())


def test_a_written_section_gives_the_pattern_of_its_displacements():
    parent = read_structure(FILES["cubic.cif"], "cubic.cif")
    subgroup = subgroup_from(parent, "P21/n", np.eye(3) * 2, np.array([0.5, 0, 0.5]))
    cell = Supercell.of(parent, subgroup.lattice)
    allowed = cell.allowed(subgroup)
    pattern = (allowed @ np.random.default_rng(2).normal(0, 0.2, allowed.shape[1])).reshape(-1, 3)
    positions = (cell.fractions + pattern / (2 * A)) @ subgroup.lattice / 2
    atoms = []
    for index, (x, y, z) in enumerate(positions):
        label = parent.sites[cell.sites[index]].label
        atoms.append(f"{label}{index} {x:.8f} {y:.8f} {z:.8f}")
    plain = pattern_of({"kind": "crystal", "file": "p1.cif"}, {"p1.cif": cif("P 1", [2 * A] * 3, *atoms)})
    written = pattern_of(phase_section("cubic.cif", parent, subgroup, pattern, np.zeros((3, 3))))
    np.testing.assert_allclose(written.y, plain.y, atol=1e-4 * plain.y.max())


def test_two_tilts_about_one_axis_meet_in_a_tetragonal_subgroup():
    result = decomposed(anti=CHILD, phase={**CHILD, "child": "phase.cif"})
    (common,) = result.summary["common"]
    first, second = (side["irreps"] for side in common["modes"])
    assert common["number"] == 127
    assert first["R4+"]["value"] == pytest.approx(AMPLITUDE * 2**0.5, abs=1e-4)
    assert first["M3+"]["value"] == pytest.approx(0, abs=1e-4)
    assert second["R4+"]["value"] == pytest.approx(0, abs=1e-4)
    assert second["M3+"]["value"] == pytest.approx(8**0.5 * 2 * 0.02 * A, abs=1e-4)
    assert "highest common subgroup" in result_html(result)


def test_the_animated_tilt_moves_only_oxygen_and_at_right_angles_to_its_bond():
    scene = json.loads(decomposed(p=CHILD).extras["scenes.json"])["p"]["structure"]
    titanium = np.array([atom[1:] for atom in scene["atoms"] if atom[0] == "Ti"])
    assert scene["motions"][0]["name"] == "R4+"
    for atom, *move in scene["motions"][0]["motion"]:
        bonds = titanium - scene["atoms"][atom][1:]
        bond = bonds[np.linalg.norm(bonds, axis=1).argmin()]
        assert scene["atoms"][atom][0] == "O"
        assert abs(bond @ move) < 0.15 * np.linalg.norm(bond) * np.linalg.norm(move)


@pytest.mark.parametrize(
    ("phase", "message"),
    [
        ({"kind": "distorted"}, "needs a CIF under `parent`"),
        ({**CHILD, "basis": "a,b,c"}, "`basis` cannot be given with `child`"),
        ({**BARE, "amplitudes": {"R4+.O": 1}}, "no mode 'R4\\+.O'; did you mean"),
        ({**BARE, "b_of": {"Zr": 1}}, "no parent site 'Zr'"),
        ({**BARE, "cell": {"a": 5.5, "b": 6}}, "needs b = 5.5"),
        (CRYSTAL, "kind: distorted"),
    ],
)
def test_mistakes_are_named(phase, message):
    with pytest.raises(InputError, match=message):
        decomposed(p=phase)
