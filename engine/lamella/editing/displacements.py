"""Each atom's displacement both as B and as U, so that a form can turn the one into the other."""

from collections.abc import Mapping

from lamella.crystallography.cell import reciprocal
from lamella.crystallography.structure import B_PER_U
from lamella.model.build import Setup
from lamella.numerics.records import record
from lamella.parameters.quantities import Values
from lamella.phases.crystal.phase import CrystalPhase
from lamella.phases.crystal.tensors import TENSOR_KEYS, reciprocal_length_products


@record
class DisplacementForms:
    """In Å². Of an anisotropic atom, `b` is the equivalent B. Of an isotropic one, `u` is the same sphere."""

    is_anisotropic: bool
    b: float
    u: Mapping[str, float]


def _of_crystal(crystal: CrystalPhase, values: Values) -> dict[str, DisplacementForms]:
    metric = crystal.lattice.metric(values)
    reciprocal_metric = reciprocal(metric)
    # The U of a sphere go as the cosines between the reciprocal axes.
    u_per_b = reciprocal_metric.value / reciprocal_length_products(reciprocal_metric).value / B_PER_U
    atoms = crystal.atoms
    equivalents = atoms.equivalent_b(values, metric).value
    forms = {}
    for site, b, own_u in zip(atoms.structure.sites, equivalents, atoms.u(values).value, strict=True):
        is_anisotropic = bool(own_u.any())
        u = own_u if is_anisotropic else b * u_per_b
        components = dict(zip(TENSOR_KEYS, u.tolist(), strict=True))
        forms[site.label] = DisplacementForms(is_anisotropic=is_anisotropic, b=float(b), u=components)
    return forms


def displacement_forms(setup: Setup) -> dict[str, dict[str, DisplacementForms]]:
    """By crystal and by the atom's label."""
    start = setup.registry.start()
    return {
        component.name: _of_crystal(component.phase, start)
        for component in setup.components
        if component.kind == "crystal" and isinstance(component.phase, CrystalPhase)
    }
