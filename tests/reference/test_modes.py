"""Labels and amplitudes against ISODISTORT, AMPLIMODES and the thesis of Lewis."""

import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import Site, Structure
from lamella.formats.cif.structure import read_structure
from lamella.symmetry.decomposition import decompose
from lamella.symmetry.modes import modes_of
from lamella.symmetry.naming import subgroup_from
from lamella.symmetry.settings import group_named
from lamella.symmetry.subgroup import Subgroup
from lamella_ui.cli import app


@pytest.fixture
def read(reference):
    return lambda name: read_structure((reference / "modes" / name).read_bytes(), name)


def table(text):
    return {name: float(value) for name, value in (entry.split() for entry in text.split(", "))}


def counts(modes, element):
    return Counter(label.irrep for label in modes.labels if label.site.startswith(element))


def test_the_96_modes_of_wo3_carry_the_labels_of_table_s1(read):
    modes = modes_of(read("thesis/wo3_pm3m.cif"), Subgroup.of_lattice(2 * np.eye(3)))
    assert counts(modes, "W") == table("GM4- 3, R4- 3, X3- 3, X5- 6, M3- 3, M5- 6")
    assert counts(modes, "O") == table(
        "GM4- 6, GM5- 3, R1+ 1, R3+ 2, R4+ 3, R5+ 3, X1+ 3, X5+ 6, X3- 3, X4- 3, X5- 12, "
        "M1+ 3, M2+ 3, M3+ 3, M4+ 3, M5+ 6, M3- 3, M5- 6"
    )
    assert np.allclose(modes.vectors.T @ modes.vectors, np.eye(96))


@pytest.mark.parametrize(
    ("parent", "child", "count", "expected"),
    [
        ("thesis/wo3_pm3m", "thesis/wo3_p21n", 24, "R4+ 1.367, M3+ 1.074, X5- 0.742, M3- 0.741, X5+ 0.206, M5- 0.075"),
        (
            "thesis/bi2sn2o7_gamma_fd3m",
            "thesis/bi2sn2o7_alpha_cc",
            66,
            "L2+ 0.876, GM5- 0.811, GM4- 0.665, L3- 0.234, GM5+ 0.164, L3+ 0.098, GM4+ 0.086, GM3+ 0.067, L1- 0.059",
        ),
        (
            "thesis/bi2sn2o7_gamma_fd3m",
            "thesis/bi2sn2o7_beta_aba2",
            64,
            "L2+ 1.370, GM5- 0.866, GM4- 0.630, L3- 0.315, L3+ 0.260, GM5+ 0.168, L1- 0.158, X1 0.150, X3 0.144",
        ),
        ("amplimodes/srtio3_pm3m", "amplimodes/srtio3_i4mcm", 1, "R5- 0.3303"),
        ("amplimodes/zro2_fm3m", "amplimodes/zro2_p42nmc", 1, "X2- 0.5773"),
        ("amplimodes/k2seo4_pnma", "amplimodes/k2seo4_pna21", 63, "GM1+ 0.9467, GM4- 0.4230, SM2 1.2885, SM3 0.1727"),
    ],
)
def test_a_child_gives_its_published_amplitudes(read, parent, child, count, expected):
    decomposition = decompose(read(f"{parent}.cif"), read(f"{child}.cif"))
    amplitudes = decomposition.modes.by_irrep(decomposition.amplitudes)
    assert len(decomposition.amplitudes) == count
    assert {irrep: amplitudes.get(irrep) for irrep in table(expected)} == pytest.approx(table(expected), abs=0.005)


def test_the_pyrochlore_has_1056_modes_at_six_points(read):
    modes = modes_of(read("thesis/bi2sn2o7_gamma_fd3m.cif"), Subgroup.of_lattice([[0, 0, 2], [-1, -1, 0], [1, -1, 0]]))
    assert np.allclose(modes.vectors.T @ modes.vectors, np.eye(1056))
    assert {label.irrep.rstrip("+-12345") for label in modes.labels} == {"GM", "L", "X", "W", "DT", "SM"}


def isoviz_blocks(path):
    lines = [line for line in path.read_text().splitlines() if line.strip() and not line.startswith("#")]
    blocks = [part.split("\n") for part in ("\n" + "\n".join(lines)).split("\n!")[1:]]
    return {block[0].split()[0]: [line.split() for line in block[1:]] for block in blocks}


def isoviz_modes(lines, atoms, types):
    """Each mode's irrep, amplitude, atoms and (atoms, 3) vectors in fractions. A mode moves the atoms of one type."""
    remaining = iter(lines)
    for header in remaining:
        moved = atoms[types == int(header[0]) - 1]
        vectors = np.array([next(remaining) for _ in moved], float)
        yield re.search(r"[A-Z]+\d[+-]?", header[5])[0], float(header[2]), moved, vectors


def without_k(irrep):
    return irrep.split("[")[0]


@pytest.mark.parametrize(
    ("name", "group", "kind", "expected"),
    [
        ("wo3_p21n", "P m -3 m", "displacive", "R4+ 1.386, M3+ 1.088, X5- 0.752, M3- 0.751, X5+ 0.209"),
        ("lamno3_pnma", "P m -3 m", "displacive", "R4+ 1.192, M2+ 0.359, M3+ 0.903, R5+ 0.089, X5+ 0.564"),
        ("lamno3_magnetic", "P m -3 m", "magnetic", "X5+ 7.507"),
        ("lcmo_magnetic", "P m -3 m", "magnetic", "S3 3.728, S4 6.275"),
        ("lcmo_magnetic", "P m -3 m", "displacive", None),
        ("perovskite_all_mode_types", "P m -3 m", "displacive", None),
        ("sg227_to_sg167", "F d -3 m:2", "displacive", None),
    ],
)
def test_each_mode_of_isodistort_lies_in_our_irrep_of_its_label(reference, name, group, kind, expected):
    blocks = isoviz_blocks(reference / "modes" / "isodistort" / f"{name}.isoviz")
    lattice = np.round(np.linalg.inv(np.array(blocks["parentbasis"], float)) * 2) / 2
    rows = np.array(blocks["atomcoordlist"], float)
    types = rows[:, 0].astype(int) - 1
    places = np.round((rows[:, 3:6] - np.array(blocks["parentorigin"][0], float)) @ lattice, 4)
    sites = tuple(Site(f"S{site}", Species("C"), tuple(places[types == site][0])) for site in range(types.max() + 1))
    edge = float(blocks["parentcell"][0][0])
    parent = Structure(name, np.array([edge, edge, edge, 90, 90, 90]), group_named(group), sites)
    modes = modes_of(parent, Subgroup.of_lattice(lattice), axial=kind == "magnetic")
    atoms = modes.cell.atoms_at(places, types)
    total = np.zeros(3 * len(modes.cell))
    for label, amplitude, moved, vectors in isoviz_modes(blocks[f"{kind}modelist"], atoms, types):
        mode = np.zeros((len(modes.cell), 3))
        mode[moved] = vectors @ modes.cell.axes.T
        unit_mode = mode.ravel() / np.linalg.norm(mode)
        by_irrep = modes.by_irrep(modes.vectors.T @ unit_mode)
        share = sum(length**2 for irrep, length in by_irrep.items() if without_k(irrep) == label)
        assert share == pytest.approx(1, abs=1e-3), label
        # The vectors in the lcmo file are all 1.04 % too long for the cell that it states.
        total += amplitude * (unit_mode if "lcmo" in name else mode.ravel())
    smallest_first = reversed(modes.by_irrep(modes.vectors.T @ total).items())
    amplitudes = {without_k(irrep): amplitude for irrep, amplitude in smallest_first}
    if expected:
        assert {irrep: amplitudes[irrep] for irrep in table(expected)} == pytest.approx(table(expected), abs=0.005)


def test_the_measured_lamno3_gives_the_amplitudes_of_its_readme(read):
    parent = read("isodistort/lamno3_parent.cif")
    decomposition = decompose(replace(parent, cell=np.array([3.94] * 3 + [90] * 3)), read("powder/lamno3_rt_pbnm.cif"))
    assert list(decomposition.modes.by_irrep(decomposition.amplitudes).items())[:2] == [
        ("R4+", pytest.approx(1.189, abs=0.005)),
        ("M3+", pytest.approx(0.901, abs=0.005)),
    ]


def test_a_hexagonal_parent_has_the_modes_of_isodistort(read):
    modes = modes_of(read("isodistort/mnte_parent.cif"), Subgroup.of_lattice(np.eye(3)))
    assert counts(modes, "Te") == table("GM3+ 1, GM5+ 2, GM2- 1, GM6- 2")
    assert counts(modes, "Mn") == table("GM2- 1, GM4- 1, GM5- 2, GM6- 2")


def test_a_line_of_a_tetragonal_parent_has_the_modes_of_isodistort(reference):
    lines = (reference / "modes/isodistort/lbco_cccm_modes_details.txt").read_text().splitlines()[3:8]
    sites = tuple(Site(row[0], Species("C"), tuple(map(float, row[2:5]))) for row in map(str.split, lines))
    parent = Structure("x", np.array([5.35, 5.35, 13.2, 90, 90, 90]), group_named(138), sites)
    child = subgroup_from(parent, "Cccm", np.array([[0, 0, 2], [-2, -2, 0], [1, -1, 0]]), np.array([1, 0, 1]))
    assert counts(modes_of(parent, child), "") == table("S1 25, M2 9, GM1+ 5, GM4+ 5")


@pytest.mark.parametrize(("name", "expected"), [("i4mcm", {"R4+"}), ("x1", {"X1+"})])
def test_the_children_that_isodistort_wrote_decompose_as_it_says(read, name, expected):
    decomposition = decompose(read("isodistort/srtio3_parent.cif"), read(f"isodistort/srtio3_{name}_iso.cif"))
    assert decomposition.modes.by_irrep(decomposition.amplitudes).keys() == expected
    if name == "x1":
        assert sorted(np.abs(decomposition.amplitudes)) == pytest.approx([0.1, 0.3], abs=0.005)


def test_the_command_gives_amplitudes_as_json(reference):
    files = [str(reference / "modes/thesis" / name) for name in ("wo3_pm3m.cif", "wo3_p21n.cif")]
    printed = json.loads(CliRunner().invoke(app, ["modes", *files, "--json"]).stdout)
    assert printed["amplitudes"]["R4+"] == pytest.approx(1.367, abs=0.005)
    assert CliRunner().invoke(app, ["modes", *files[::-1]]).exit_code == 2
