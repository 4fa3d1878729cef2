import dataclasses
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from lamella import InputError
from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import Site, Structure
from lamella.crystallography.symmetry import SpaceGroup
from lamella.symmetry.naming import (
    closest_domain,
    highest_common_subgroup,
    name_subgroup,
    subgroup_from,
    symmetry_of,
    true_space_group,
    whole_group,
)
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.supercell import Supercell
from lamella_ui.cli import app


def crystal(symbol, cell, *atoms):
    sites = tuple(Site(f"{name}{i}", Species(name), *rest) for i, (name, *rest) in enumerate(atoms))
    return Structure("test", np.array(cell, dtype=float), SpaceGroup.from_symbol(symbol, cell), sites)


CUBE = [3.8, 3.8, 3.8, 90, 90, 90]
PARENT = crystal("Pm-3m", CUBE, ("W", (0, 0, 0)), ("O", (0.5, 0, 0)))
CELL = Supercell.of(PARENT, 2 * np.eye(3))


def tilts(about_x, about_y, about_z):
    """Glazer's pattern. Each argument is an angle, and whether successive layers tilt in phase."""
    pattern = np.zeros((len(CELL), 3))
    corners = np.floor(CELL.positions + 1e-6)
    for axis, (angle, in_phase) in enumerate((about_x, about_y, about_z)):
        signs = (-1) ** (corners.sum(axis=1) - in_phase * corners[:, axis])
        pattern += angle * signs[:, None] * np.cross(np.eye(3)[axis], 3.8 * (CELL.positions - corners))
    return pattern


def same(first, second):
    return first.contains(second) and second.contains(first)


@pytest.mark.parametrize(
    ("system", "symbol"),
    [
        (((0, 0), (0, 0), (0.1, 0)), "I4/mcm"),
        (((0, 0), (0, 0), (0.1, 1)), "P4/mbm"),
        (((0.1, 0), (0.1, 0), (0.1, 0)), "R-3c"),
        (((0.1, 1), (0.1, 1), (0.1, 1)), "Im-3"),
        (((0.1, 0), (0.07, 1), (0.1, 0)), "Pnma"),
        (((0.1, 1), (0.1, 1), (0.07, 0)), "P42/nmc"),
        (((0.1, 0), (0.07, 0), (0.04, 0)), "P-1"),
    ],
)
def test_tilt_systems_have_their_known_groups_wherever_the_crystal_is_shifted(system, symbol):
    assert name_subgroup(PARENT, symmetry_of(CELL, tilts(*system) + 0.3)).symbol == symbol


def test_the_tolerance_decides_whether_noise_breaks_symmetry():
    pattern = tilts((0, 0), (0, 0), (0.1, 0)) + np.random.default_rng(1).normal(0, 0.002, (len(CELL), 3))
    groups = [symmetry_of(CELL, pattern, tolerance=tolerance) for tolerance in (1e-4, 0.008, 0.009, 0.01, 0.03, 1)]
    assert [name_subgroup(PARENT, groups[i]).symbol for i in (0, -2, -1)] == ["P1", "I4/mcm", "Pm-3m"]
    assert all(same(group, subgroup_from(PARENT, *_name(PARENT, group))) for group in groups)


def test_a_strain_alone_lowers_the_symmetry():
    assert name_subgroup(PARENT, symmetry_of(CELL, np.zeros((len(CELL), 3)), np.diag([0, 0, 0.01]))).symbol == "P4/mmm"


def _name(parent, subgroup):
    setting = name_subgroup(parent, subgroup)
    return setting.symbol, setting.basis, setting.origin


def cell_for(number):
    """One that suits the crystal system of this space group."""
    if number < 16:
        return [5, 6, 7, 90, 100, 90]
    if number < 75:
        return [5, 6, 7, 90, 90, 90]
    if number < 143:
        return [5, 5, 7, 90, 90, 90]
    if number < 195:
        return [5, 5, 7, 90, 90, 120]
    return [5, 5, 5, 90, 90, 90]


def test_every_space_group_is_named_as_itself_and_read_back():
    for number in range(1, 231):
        parent = crystal(str(number), cell_for(number))
        whole = whole_group(parent)
        assert name_subgroup(parent, whole).number == number
        assert same(whole, subgroup_from(parent, *_name(parent, whole))), number


def test_a_standard_parent_keeps_its_own_axes_and_other_settings_are_read():
    setting = name_subgroup(PARENT, whole_group(PARENT))
    assert (setting.basis.tolist(), setting.origin.tolist()) == (np.eye(3).tolist(), [0, 0, 0])
    assert name_subgroup(PARENT, subgroup_from(PARENT, "P21/n", 2 * np.eye(3), [0.5, 0, 0.5])).symbol == "P21/c"


@pytest.mark.parametrize(
    ("group", "basis", "origin", "cause"),
    [
        ("Q4", "a,b,c", [0, 0, 0], "not the symbol"),
        ("I4", "a,b,c", [0, 0, 0], "translations of the parent"),
        ("P4", "2a,b,c", [0, 0, 0], "no such rotations"),
        ("P-1", "a,b,c", [0.25, 0, 0], "origin"),
    ],
)
def test_a_group_that_is_no_subgroup_is_refused_with_the_cause(group, basis, origin, cause):
    with pytest.raises(InputError, match=cause):
        subgroup_from(PARENT, group, parse_basis(basis), origin)


def test_the_common_subgroup_of_two_tilts_is_the_best_over_all_domains():
    first = symmetry_of(CELL, tilts((0, 0), (0, 0), (0.1, 0)))
    second = symmetry_of(CELL, tilts((0.1, 0), (0.1, 0), (0.1, 0)))
    common = highest_common_subgroup(PARENT, first, second)
    assert name_subgroup(PARENT, common).symbol == "C2/c"
    assert first.contains(common)
    assert second.conjugated(*closest_domain(PARENT, first, second)).contains(common)
    assert same(first, highest_common_subgroup(PARENT, first, symmetry_of(CELL, tilts((0.1, 0), (0, 0), (0, 0)))))


def test_the_true_group_depends_on_the_tolerance_and_on_what_shares_a_site():
    polar = crystal("P1", CUBE, ("Cs", (0.1, 0.2, 0.3)), ("Cl", (0.6, 0.7, 0.81)))
    assert [true_space_group(polar, tolerance).symbol for tolerance in (0.01, 0.1)] == ["P4mm", "Pm-3m"]
    assert true_space_group(polar, 0.1).origin == pytest.approx([0.1, 0.2, 0.3], abs=0.01)
    mixed = crystal("Pm-3m", CUBE, *((name, (x, x, x), 0.5) for name in ("Cu", "Zn") for x in (0, 0.5)))
    assert true_space_group(mixed).symbol == "Im-3m"
    assert true_space_group(dataclasses.replace(mixed, sites=mixed.sites[:3])).symbol == "Pm-3m"
    with pytest.raises(InputError, match="tolerance"):
        true_space_group(polar, float("nan"))


def test_the_command_finds_the_centring_that_a_cif_leaves_out(tmp_path):
    cell = "".join(
        f"_cell_length_{a} 3\n_cell_angle_{b} 90\n" for a, b in zip("abc", ("alpha", "beta", "gamma"), strict=True)
    )
    atoms = "loop_ _atom_site_label _atom_site_fract_x _atom_site_fract_y _atom_site_fract_z\nFe1 0 0 0\nFe2 .5 .5 .5\n"
    (tmp_path / "iron.cif").write_text(f"data_iron\n{cell}_space_group_name_H-M_alt P1\n{atoms}")
    result = CliRunner().invoke(app, ["symmetry", str(tmp_path / "iron.cif"), "--json"])
    assert json.loads(result.stdout)["space_group"] == "Im-3m"
