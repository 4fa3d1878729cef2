"""A distortion as the section of a model file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lamella.crystallography.cell import NAMES, Lattice
from lamella.crystallography.structure import Structure
from lamella.phases.distorted.source import child_from
from lamella.symmetry.naming import name_subgroup
from lamella.symmetry.notation import basis_text
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell


def phase_section(
    parent_file: str,
    parent: Structure,
    subgroup: Subgroup,
    pattern: np.ndarray,
    strain: np.ndarray,
    rigid: Sequence[str] = (),
) -> dict[str, Any]:
    """A phase ready to refine. `pattern` is (atoms, 3) on `Supercell.of(parent, subgroup.lattice)`."""
    setting = name_subgroup(parent, subgroup)
    basis, origin = basis_text(setting.basis), [round(float(one), 10) + 0.0 for one in setting.origin]
    # The amplitudes must belong to the modes that reading these keys gives, so those are made the same way.
    child = child_from(parent, setting.symbol, basis, tuple(origin), rigid)
    own = child.modes.cell
    atoms = Supercell.of(parent, subgroup.lattice).atoms_at(own.positions, own.sites)
    amplitudes = child.modes.amplitudes_of(np.reshape(pattern, (-1, 3))[atoms])
    cell = child.cell(strain)
    return {
        "kind": "distorted",
        "parent": parent_file,
        "space_group": setting.symbol,
        "basis": basis,
        "origin": origin,
        **({"rigid": list(rigid)} if rigid else {}),
        "cell": {NAMES[index]: round(float(cell[index]), 7) for index in Lattice.of(child.group).free},
        "amplitudes": {
            label.name: round(float(one), 6) + 0.0 for label, one in zip(child.modes.labels, amplitudes, strict=True)
        },
        "refine": ["modes", "b"],
    }
