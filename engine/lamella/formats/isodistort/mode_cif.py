"""ISODISTORT's CIF with modes: coordinate changes = matrix @ (amplitudes × norm factors)."""

import re
from dataclasses import replace

import numpy as np

from lamella.crystallography.structure import Site, Structure, place
from lamella.crystallography.symmetry import invariant_basis
from lamella.errors import InputError
from lamella.formats.cif.structure import structure_of
from lamella.formats.cif.syntax import Block, read_blocks
from lamella.formats.isodistort.listing import LARGEST_COEFFICIENT, MOST_MODES, Listing, families_of, modes_named

_LABELS = "_iso_displacivemode_label"
_DELTAS = "_iso_deltacoordinate_label"
_ROUNDING = 2e-4
"""In fractions of the cell. A judgement: the file has five decimals, and several modes add their rounding errors."""


def recognises(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*_iso_displacivemode[_.]label\b", text))


def _numbers(block: Block, tag: str, count: int | None = None) -> np.ndarray:
    numbers = np.array(block.numbers(tag))
    is_complete = len(numbers) == count if count else len(numbers) > 0
    if not is_complete or not (np.abs(numbers) < LARGEST_COEFFICIENT).all():
        needed = f"a number for each of {count} rows" if count else "numbers"
        raise block.error(f"{tag} needs {needed}", tag)
    return numbers


def _matrix(block: Block, count: int) -> np.ndarray:
    """(changes, modes) for each Å of amplitude."""
    entries = _numbers(block, "_iso_displacivemodematrix_value")
    rows = _numbers(block, "_iso_displacivemodematrix_row", len(entries))
    columns = _numbers(block, "_iso_displacivemodematrix_col", len(entries))
    if not np.isin([rows, columns], np.arange(1, count + 1)).all():
        raise block.error(f"the matrix has a row or column outside 1 to {count}", "_iso_displacivemodematrix_row")
    matrix = np.zeros((count, count))
    matrix[rows.astype(int) - 1, columns.astype(int) - 1] = entries
    return matrix * _numbers(block, "_iso_displacivemodenorm_value", count)


def _shifts(block: Block, structure: Structure, matrix: np.ndarray) -> np.ndarray:
    """(modes, sites, 3). Only free coordinates are listed, and the symmetry of each site gives the others."""
    row_of = {label: row for row, label in enumerate(block.texts(_DELTAS))}
    possible = {f"{site.label}_d{axis}" for site in structure.sites for axis in "xyz"}
    if len(row_of) != len(matrix) or not row_of.keys() <= possible:
        raise block.error(f"{_DELTAS} must name one coordinate of an atom for each mode", _DELTAS)
    shifts = np.zeros((len(matrix), len(structure.sites), 3))
    for index, site in enumerate(structure.sites):
        labels = [f"{site.label}_d{axis}" for axis in "xyz"]
        axes = [axis for axis, label in enumerate(labels) if label in row_of]
        if not axes:
            continue
        rows = [row_of[labels[axis]] for axis in axes]
        _, basis = invariant_basis(structure.placements[index].rotations)
        if not basis.size or np.linalg.matrix_rank(basis[axes]) < len(axes):
            raise block.error(f"the modes move {site.label} as the symmetry of its site forbids", _DELTAS)
        shifts[:, index] = (basis @ np.linalg.pinv(basis[axes]) @ matrix[rows]).T
    return shifts


def _undistorted(site: Site, displacement: np.ndarray, structure: Structure) -> Site:
    placement = place(np.array(site.position) - displacement, site.occupancy, structure.group, structure.axes)
    return replace(site, position=tuple(placement.position.tolist()), u=None)


def read(text: str, name: str) -> Listing:
    block = next((block for block in read_blocks(text, name) if block.first(_LABELS)), None)
    if block is None:
        raise InputError("this CIF lists no displacive modes", name)
    structure = structure_of(block)
    try:
        modes = modes_named(block.texts(_LABELS))
    except ValueError as error:
        raise block.error(str(error), _LABELS) from error
    if len(modes) > MOST_MODES or len(structure.sites) > MOST_MODES:
        raise block.error(f"a file may hold {MOST_MODES:,} modes and as many sites", _LABELS)
    amplitudes = _numbers(block, "_iso_displacivemode_value", len(modes))
    matrix = _matrix(block, len(modes))
    shifts = _shifts(block, structure, matrix)
    changes = _numbers(block, "_iso_deltacoordinate_value", len(modes))
    if np.abs(matrix @ amplitudes - changes).max() > _ROUNDING:
        raise block.error("the amplitudes do not give the coordinate changes that the file lists", _DELTAS)

    displacements = np.tensordot(amplitudes, shifts, 1)
    sites = tuple(
        _undistorted(site, displacement, structure)
        for site, displacement in zip(structure.sites, displacements, strict=True)
    )
    warnings = list(structure.warnings)
    for kind in ("magnetic", "rotational", "occupancy"):
        if block.first(f"_iso_{kind}mode_label"):
            warnings.append(f"its {kind} modes are left out")
    structure = replace(structure, sites=sites, warnings=tuple(warnings))
    return Listing(structure, families_of(structure), modes, shifts, amplitudes)
