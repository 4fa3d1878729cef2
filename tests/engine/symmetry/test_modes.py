import numpy as np
import pytest

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import Site, Structure
from lamella.symmetry.irreps import irreps_on
from lamella.symmetry.modes import modes_of
from lamella.symmetry.naming import whole_group
from lamella.symmetry.settings import group_named
from lamella.symmetry.subgroup import Subgroup


def crystal(name):
    group = group_named(name)
    metric = (group.rotations.transpose(0, 2, 1) @ np.diag([25.0, 36, 49]) @ group.rotations).mean(axis=0)
    lengths = np.sqrt(np.diag(metric))
    angles = [np.degrees(np.arccos(metric[i, j] / lengths[i] / lengths[j])) for i, j in ((1, 2), (0, 2), (0, 1))]
    return Structure("x", np.array([*lengths, *angles]), group, (Site("Fe", Species("Fe"), (0.0, 0.0, 0.0)),))


@pytest.mark.parametrize("name", [*range(1, 231, 7), "P b n m", "F d -3 m:1", "R -3 c:R", "P 1 21/n 1", 198, 205, 194])
@pytest.mark.parametrize("multiples", [(2, 2, 1), (1, 1, 3)])
def test_irreps_multiply_as_the_group_does_and_their_modes_are_complete(name, multiples):
    parent = crystal(name)
    random = np.random.default_rng(1)
    whole = whole_group(parent)
    lattice = np.diag(multiples) @ whole.lattice
    first, second = random.integers(len(whole.rotations), size=(2, 12))
    rotations = whole.rotations
    translations = whole.translations + random.integers(-2, 3, whole.translations.shape) @ whole.lattice
    product_rotations = rotations[first] @ rotations[second]
    product_translations = np.einsum("gij,gj->gi", rotations[first], translations[second]) + translations[first]
    for irrep in irreps_on(parent, lattice):
        product = irrep(rotations[first], translations[first]) @ irrep(rotations[second], translations[second])
        assert np.allclose(product, irrep(product_rotations, product_translations))
    modes = modes_of(parent, Subgroup.of_lattice(lattice), axial=multiples[2] == 3)
    assert np.allclose(modes.vectors.T @ modes.vectors, np.eye(3 * len(modes.cell)))
    assert len(modes.strains) == 6
    assert len({label.name for label in modes.labels}) == len(modes.labels)
