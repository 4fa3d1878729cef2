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


def _rounded(number: float, decimals: int) -> float:
    return round(float(number), decimals) + 0.0  # adding turns −0 into 0


def phase_section(
    parent_file: str,
    parent: Structure,
    subgroup: Subgroup,
    pattern: np.ndarray,
    strain: np.ndarray,
    rigid: Sequence[str] = (),
) -> dict[str, Any]:
    """A phase ready to refine, as YAML data.

    `pattern` is the (atoms, 3) displacements in Å on `Supercell.of(parent, subgroup.lattice)`, and `strain` is (3, 3).
    """
    setting = name_subgroup(parent, subgroup)
    basis = basis_text(setting.basis)
    origin = [_rounded(coordinate, 10) for coordinate in setting.origin]
    # The amplitudes must belong to the modes that reading these keys gives, so those are made the same way.
    child = child_from(parent, setting.symbol, basis, tuple(origin), rigid)
    modes = child.modes
    atom_order = Supercell.of(parent, subgroup.lattice).atoms_at(modes.cell.positions, modes.cell.sites)
    amplitudes = modes.amplitudes_of(np.reshape(pattern, (-1, 3))[atom_order])
    cell = child.cell(strain)

    section: dict[str, Any] = {
        "kind": "distorted",
        "parent": parent_file,
        "space_group": setting.symbol,
        "basis": basis,
        "origin": origin,
    }
    if rigid:
        section["rigid"] = list(rigid)
    section["cell"] = {NAMES[index]: _rounded(cell[index], 7) for index in Lattice.of(child.group).free}
    section["amplitudes"] = {
        label.name: _rounded(amplitude, 6) for label, amplitude in zip(modes.labels, amplitudes, strict=True)
    }
    section["refine"] = ["modes", "b"]
    return section
