import itertools

import gemmi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lamella.crystallography.cell import Lattice, as_matrix, cell_of, metric_of, reciprocal
from lamella.crystallography.reflections import reflections_within
from lamella.crystallography.symmetry import PAIRS, SpaceGroup
from lamella.numerics.dual import Dual


def allowed_metric(group):
    general = as_matrix(metric_of(Dual([5.1, 6.3, 7.2, 83, 99, 104])).value)
    return (group.rotations.transpose(0, 2, 1) @ general @ group.rotations).mean(axis=0)[tuple(np.array(PAIRS).T)]


def d_star_squared(hkl, reciprocal_metric):
    return np.einsum("ni,ij,nj->n", hkl, as_matrix(reciprocal_metric), hkl)


def test_in_every_tabulated_setting_cells_and_reflections_agree_with_gemmi():
    box = np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T.astype(np.int32)
    for setting in gemmi.spacegroup_table():
        group = SpaceGroup.from_operators([operator.triplet() for operator in setting.operations()])
        metric = allowed_metric(group)
        lattice = Lattice.of(group)
        counts = {"triclinic": 6, "monoclinic": 4, "orthorhombic": 3, "cubic": 1}
        assert len(lattice.free) == counts.get(setting.crystal_system_str(), 2)
        assert lattice.metric(cell_of(Dual(metric))[lattice.free]).value == pytest.approx(metric, abs=1e-8)
        reciprocal_metric = reciprocal(Dual(metric)).value
        squared = d_star_squared(box, reciprocal_metric)
        present = (squared > 0) & (squared <= 0.55**2) & ~setting.operations().systematic_absences(box)
        reflections = reflections_within(group, reciprocal_metric, 0.55)
        ours = d_star_squared(reflections.hkl, reciprocal_metric).repeat(reflections.multiplicity.astype(int))
        assert ours == pytest.approx(np.sort(squared[present])), setting.xhm()


def test_generators_are_completed_and_nonsense_is_refused():
    assert SpaceGroup.from_operators(["-y,x-y,z", "-x,-y,z+1/2", "-x,-y,-z"]).name == "P 63/m"
    for operators in (["x+y,y,z"], ["2x,y,z"], ["x,y"]):
        with pytest.raises(ValueError, match=r"operator"):
            SpaceGroup.from_operators(operators)


@given(
    st.sampled_from(list(gemmi.spacegroup_table())),
    st.lists(st.tuples(st.permutations(range(3)), st.sampled_from([-1, 1])), max_size=3),
    st.tuples(*[st.integers(0, 23)] * 3),
)
def test_on_any_axes_and_origin_the_reflections_are_those_that_a_general_atom_scatters_into(setting, shears, origin):
    basis = np.eye(3)
    for (row, column, _), sign in shears:
        basis[row] += sign * basis[column]
    change = gemmi.Op()
    change.rot = (24 * basis).astype(int).tolist()
    change.tran = list(origin)
    moved = [change.combine(operator).combine(change.inverse()).wrap() for operator in setting.operations()]
    group = SpaceGroup.from_operators([operator.triplet() for operator in moved])
    metric = allowed_metric(group)
    lattice = Lattice.of(group)
    assert lattice.metric(cell_of(Dual(metric))[lattice.free]).value == pytest.approx(metric, abs=1e-7)
    reciprocal_metric = reciprocal(Dual(metric)).value
    limit = (120 * np.sqrt(np.linalg.det(as_matrix(reciprocal_metric)))) ** (1 / 3)
    highest_indices = (limit * np.sqrt(metric[:3])).astype(int)
    ranges = [range(-highest, highest + 1) for highest in highest_indices]
    box = np.array(list(itertools.product(*ranges)))
    squared = d_star_squared(box, reciprocal_metric)
    inside = (squared > 0) & (squared <= limit**2)
    images = np.array([operator.apply_to_xyz([0.1234567, 0.3713913, 0.2837161]) for operator in moved])
    present = abs(np.exp(2j * np.pi * box[inside] @ images.T).sum(axis=1)) > 1e-8
    reflections = reflections_within(group, reciprocal_metric, limit)
    ours = d_star_squared(reflections.hkl, reciprocal_metric).repeat(reflections.multiplicity.astype(int))
    assert ours == pytest.approx(np.sort(squared[inside][present]))
