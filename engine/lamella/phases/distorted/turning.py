"""What finite turns of rigid polyhedra add to the displacements that are linear in the amplitudes."""

import numpy as np

from lamella.crystallography.cell import as_matrix
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.crystal.rigid import turned
from lamella.phases.distorted.child import ChildStructure
from lamella.symmetry.rigid_modes import RigidModes


def beyond_first_order(child: ChildStructure, modes: RigidModes, amplitudes: Quantity, metric: Quantity) -> Quantity:
    """(sites, 3) in the child's fractions. A polyhedron keeps its shape also while the cell is strained."""
    polyhedra = modes.polyhedra
    carried = polyhedra.carried[child.distinct_atoms]
    bonds = np.unique(carried.indices)
    shares, arms, body = carried[:, bonds].toarray(), polyhedra.arms[bonds], polyhedra.body[bonds]
    turns, swells = modes.turns[:, body].reshape(len(modes.turns), -1), modes.swells[:, body]
    linear = (np.cross(modes.turns[:, body], arms) + swells[:, :, None] * arms).reshape(len(turns), -1)
    to_fractions = np.linalg.inv(child.axes).T

    def correction(values: Values) -> Dual:
        sizes, strain = amplitudes(values), child.strain(metric(values).linear(as_matrix))
        ends = turned(Dual(arms), (sizes @ turns).reshape(-1, 3) / 2) * (1 + sizes @ swells).reshape(-1, 1)
        inverse = np.linalg.inv(np.eye(3) + strain.value)
        unstrained = (ends.reshape(-1, 1, 3) * Dual(inverse, strain.columns, -inverse @ strain.grad @ inverse)).sum()
        return (unstrained - arms - (sizes @ linear).reshape(-1, 3)).linear(lambda array: shares @ array @ to_fractions)

    return correction
