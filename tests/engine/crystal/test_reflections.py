import gemmi
import numpy as np
import pytest

from lamella.crystal.cell import Lattice, as_matrix, cell_of, metric_of, reciprocal
from lamella.crystal.reflections import reflections_within
from lamella.crystal.symmetry import PAIRS, SpaceGroup
from lamella.numerics.dual import Dual


def allowed_metric(group):
    general = as_matrix(metric_of(Dual([5.1, 6.3, 7.2, 83, 99, 104])).value)
    return (group.rotations.transpose(0, 2, 1) @ general @ group.rotations).mean(axis=0)[tuple(np.array(PAIRS).T)]


def test_in_every_tabulated_setting_cells_and_reflections_agree_with_gemmi():
    box = np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T.astype(np.int32)
    for setting in gemmi.spacegroup_table():
        group = SpaceGroup.from_operators([one.triplet() for one in setting.operations()])
        metric, lattice = allowed_metric(group), Lattice.of(group)
        counts = {"triclinic": 6, "monoclinic": 4, "orthorhombic": 3, "cubic": 1}
        assert len(lattice.free) == counts.get(setting.crystal_system_str(), 2)
        assert lattice.metric(cell_of(Dual(metric))[lattice.free]).value == pytest.approx(metric, abs=1e-8)
        stars = reciprocal(Dual(metric)).value
        squared = np.einsum("ni,ij,nj->n", box, as_matrix(stars), box)
        present = (squared > 0) & (squared <= 0.55**2) & ~setting.operations().systematic_absences(box)
        found = reflections_within(group, stars, 0.55)
        ours = np.einsum("ni,ij,nj->n", found.hkl, as_matrix(stars), found.hkl).repeat(found.multiplicity.astype(int))
        assert ours == pytest.approx(np.sort(squared[present])), setting.xhm()


def test_generators_are_completed_and_nonsense_is_refused():
    assert SpaceGroup.from_operators(["-y,x-y,z", "-x,-y,z+1/2", "-x,-y,-z"]).name == "P 63/m"
    for operators in (["x+y,y,z"], ["2x,y,z"], ["x,y"]):
        with pytest.raises(ValueError, match=r"operator"):
            SpaceGroup.from_operators(operators)
