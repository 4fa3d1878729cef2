import pytest

from support.rotation_cases import modes_in


@pytest.mark.parametrize(("rigid", "count"), [([], 402), (["Zr"], 202)])
def test_rigid_octahedra_halve_the_modes_of_zirconium_pyrophosphate(reference, rigid, count):
    assert len(modes_in(reference, "Pbca", rigid).labels) == count
