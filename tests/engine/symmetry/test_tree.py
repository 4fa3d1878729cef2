import json

import numpy as np
import pytest
from typer.testing import CliRunner

from lamella import InputError
from lamella.formats.cif.structure import read_structure
from lamella.numerics.records import plain, read_record
from lamella.symmetry import tree as trees
from lamella.symmetry.description import StoredTree
from lamella.symmetry.naming import subgroup_from, whole_group
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell, parent_translations
from lamella.symmetry.tree import Tree, subgroup_tree
from lamella_ui.cli import app


def cif(symbol, c, gamma, atoms):
    return (
        f"data_parent\n_cell_length_a 4\n_cell_length_b 4\n_cell_length_c {c}\n_cell_angle_alpha 90\n"
        f"_cell_angle_beta 90\n_cell_angle_gamma {gamma}\n_space_group_name_H-M_alt {symbol}\n"
        f"loop_ _atom_site_label _atom_site_fract_x _atom_site_fract_y _atom_site_fract_z\n{atoms}\n"
    )


CUBIC = cif("Pm-3m", 4, 90, "W 0 0 0\nO 0.5 0 0")
HEXAGONAL = cif("P63/mmc", 6.5, 120, "Mn 0 0 0\nTe 0.33333 0.66667 0.25")
RHOMBOHEDRAL = cif("R-3c", 13, 120, "Al 0 0 0.352\nO 0.306 0 0.25")


def tree_of(text, basis, group="P1"):
    parent = read_structure(text.encode(), "parent")
    return subgroup_tree(parent, subgroup_from(parent, group, parse_basis(basis)))


def same(first, second):
    return first.contains(second) and second.contains(first)


def all_conjugates(tree, subgroup):
    whole = whole_group(tree.parent)
    return [
        subgroup.conjugated(rotation, offset + rotation @ shift)
        for rotation, offset in zip(whole.rotations, whole.translations, strict=True)
        for shift in parent_translations(tree.parent, subgroup.lattice)
    ]


def test_the_cubic_point_group_has_33_classes_of_subgroups_and_98_subgroups():
    tree = tree_of(CUBIC, "a,b,c")
    assert len(tree.candidates) == 33
    assert sum(len(tree.domains(candidate.id)) for candidate in tree.candidates) == 98
    maximal = {tree.candidates[id].symbol for id in tree.candidates[0].subgroups}
    assert maximal == {"Pm-3", "P432", "P-43m", "P4/mmm", "R-3m"}


@pytest.mark.parametrize(("text", "basis", "group"), [(HEXAGONAL, "a-b,a+2b,c", "P3"), (CUBIC, "a,b,2c", "Pmm2")])
def test_relations_and_domains_agree_with_trying_every_conjugate(text, basis, group):
    tree = tree_of(text, basis, group)
    groups = [candidate.subgroup for candidate in tree.candidates]
    child = groups[-1]
    inside = np.zeros((len(groups), len(groups)), dtype=bool)
    for id, subgroup in enumerate(groups):
        domains = []
        for conjugate in all_conjugates(tree, subgroup):
            if conjugate.contains(child) and not any(same(conjugate, domain) for domain in domains):
                domains.append(conjugate)
        listed = tree.domains(id)
        assert len(domains) == len(listed)
        assert listed[0] is subgroup
        for domain in domains:
            assert any(same(domain, other) for other in listed)
        for other_id, other in enumerate(groups):
            inside[other_id, id] = any(domain.contains(other) for domain in domains)

    reached = np.eye(len(groups), dtype=bool)
    for candidate in tree.candidates:
        reached[candidate.id] |= reached[list(candidate.supergroups)].any(axis=0)
    assert reached.tolist() == inside.tolist()
    assert not np.triu(inside, 1).any()
    strictly_inside = np.tril(inside, -1)
    for lower, higher in np.argwhere(strictly_inside & ~(strictly_inside @ strictly_inside)):
        assert higher in tree.candidates[lower].supergroups
        assert lower in tree.candidates[higher].subgroups


@pytest.mark.parametrize(("text", "basis"), [(HEXAGONAL, "a-b,a+2b,c"), (RHOMBOHEDRAL, "a,b,c")])
def test_counts_by_characters_equal_the_patterns_and_strains_that_are_allowed(text, basis):
    tree = tree_of(text, basis)
    for candidate in tree.candidates:
        subgroup = candidate.subgroup
        assert candidate.displacive_modes == Supercell.of(tree.parent, subgroup.lattice).allowed(subgroup).shape[1]
        assert candidate.strain_modes == len(subgroup.strains(tree.parent))
        assert same(subgroup, subgroup_from(tree.parent, candidate.symbol, candidate.basis, candidate.origin))


def test_a_tree_is_cached_by_content_and_survives_json():
    tree = tree_of(CUBIC, "a,b,2c", "P4")
    assert tree is tree_of(CUBIC, "a,b,2c", "P4")
    stored = json.dumps(plain(tree.to_data()))
    copy = Tree.from_data(tree.parent, read_record(StoredTree, json.loads(stored)))
    for original, restored in zip(tree.candidates, copy.candidates, strict=True):
        assert original.describe() == restored.describe()
        assert same(original.subgroup, restored.subgroup)
        assert len(tree.domains(original.id)) == len(copy.domains(original.id))


def test_a_tree_that_is_too_large_is_refused(monkeypatch):
    for basis in ("a,b,13c", "900a,900b,900c"):
        with pytest.raises(InputError, match="supercell is too large"):
            tree_of(CUBIC, basis)
    monkeypatch.setattr(trees, "MAX_CANDIDATES", 50)
    with pytest.raises(InputError, match="more than 50 candidates"):
        tree_of(CUBIC, "4a,4b,4c")


def test_a_child_outside_the_parent_is_refused():
    with pytest.raises(InputError, match="not a subgroup"):
        subgroup_tree(read_structure(CUBIC.encode(), "parent"), Subgroup.of_lattice(np.eye(3) / 2))


def test_the_command_lists_the_tree_as_json_or_text_and_reports_mistakes(tmp_path):
    (tmp_path / "parent.cif").write_text(CUBIC)
    command = ["subgroups", str(tmp_path / "parent.cif"), "--basis", "a,b,c", "--space-group", "P4"]
    rows = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["candidates"]
    assert {row["space_group"] for row in rows} == {"Pm-3m", "P432", "P4/mmm", "P422", "P4mm", "P4/m", "P4"}
    assert "Candidates: 7. Lattices: 1." in CliRunner().invoke(app, command).stdout
    refused = CliRunner().invoke(app, [*command, "--origin", "1/4,0,0"])
    assert refused.exit_code == 2
    assert "(1/4,0,0)" in refused.output
