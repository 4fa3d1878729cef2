"""The five subgroup trees of Lewis (2018), and the symmetry of the thesis's structures."""

import csv
from collections import defaultdict

import numpy as np
import pytest

from lamella.formats.cif.structure import read_structure
from lamella.symmetry.naming import highest_common_subgroup, name_subgroup, subgroup_from, true_space_group
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.supercell import Supercell
from lamella.symmetry.tree import subgroup_tree

TREES = {
    "wo3_rt": ("wo3_pm3m", "P1", "2a,2b,2c", 1427),
    "wo3_ht": ("wo3_pm3m", "P4", "(-1,1,0),(-1,-1,0),(0,0,2)", 72),
    "bi2sn2o7": ("bi2sn2o7_gamma_fd3m", "P1", "(0,0,2),(-1,-1,0),(1,-1,0)", 547),
    "zrp2o7_pa3": ("zrp2o7_pa3", "P1", "3a,3b,3c", 76),
    "zrp2o7_fm3m": ("zrp2o7_fm3m_artificial", "P1", "3a,3b,3c", 1448),
}
# These parents are centrosymmetric, so a class holds both groups of an enantiomorphic pair and either may name it.
OTHER_HAND = {78: 76, 95: 91, 96: 92, 145: 144, 153: 151, 154: 152, 170: 169, 172: 171, 179: 178, 181: 180, 213: 212}
COLUMNS = ("index", "cell_multiple", "displacive_modes", "strain_modes")


def structure(reference, name):
    return read_structure((reference / f"modes/thesis/{name}.cif").read_bytes(), name)


def tree_of(reference, name):
    file, group, basis, _ = TREES[name]
    parent = structure(reference, file)
    return subgroup_tree(parent, subgroup_from(parent, group, parse_basis(basis)))


def row_of(number, counts):
    return OTHER_HAND.get(number, number), *counts


@pytest.mark.parametrize("name", TREES)
def test_a_tree_agrees_row_for_row_on_each_lattice(reference, name):
    expected = defaultdict(list)
    computed = defaultdict(list)
    with (reference / "modes/thesis/subgroup_trees.csv").open() as file:
        for row in csv.DictReader(file):
            if row["tree"] == name:
                expected[row["lattice_id"]].append(row_of(int(row["space_group"]), (int(row[key]) for key in COLUMNS)))
    candidates = tree_of(reference, name).candidates
    for candidate in candidates:
        counts = [getattr(candidate, key) for key in COLUMNS]
        computed[candidate.lattice_id].append(row_of(candidate.number, counts))
    assert len(candidates) == TREES[name][3]
    assert sorted(map(sorted, computed.values())) == sorted(map(sorted, expected.values()))


@pytest.mark.parametrize("name", ["wo3_rt", "bi2sn2o7"])
def test_every_printed_name_gives_its_subgroup_back(reference, name):
    tree = tree_of(reference, name)
    for candidate in tree.candidates:
        named = subgroup_from(tree.parent, candidate.symbol, parse_basis(candidate.describe().basis), candidate.origin)
        assert named.contains(candidate.subgroup)
        assert candidate.subgroup.contains(named)
        assert np.linalg.det(candidate.basis) > 0


def test_alpha_and_beta_bi2sn2o7_meet_in_pc_with_132_modes(reference):
    parent = structure(reference, "bi2sn2o7_gamma_fd3m")
    alpha = subgroup_from(parent, "Cc", parse_basis("(1/2,1,1/2),(1/2,0,-1/2),(-1,0,-1)"))
    beta = subgroup_from(parent, "Aba2", parse_basis("(1/2,0,-1/2),(0,2,0),(1,0,1)"), [-1 / 4, -1 / 4, 1 / 2])
    common = highest_common_subgroup(parent, alpha, beta)
    assert name_subgroup(parent, common).symbol == "Pc"
    assert Supercell.of(parent, common.lattice).allowed(common).shape[1] == 132


def test_the_thesis_structures_have_their_stated_groups(reference):
    names = {"wo3_p21n": "P21/c", "bi2sn2o7_alpha_cc": "Cc", "bi2sn2o7_beta_aba2": "Aba2", "zrp2o7_pa3": "Pa-3"}
    assert {name: true_space_group(structure(reference, name)).symbol for name in names} == names
