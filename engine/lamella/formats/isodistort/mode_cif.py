"""ISODISTORT's CIF with modes: coordinate changes = matrix @ (amplitudes × norm factors)."""

import re
from dataclasses import replace

import numpy as np

from lamella.crystallography.structure import Site, Structure, place
from lamella.crystallography.symmetry import invariant_basis
from lamella.errors import InputError
from lamella.formats.cif.structure import structure_of
from lamella.formats.cif.syntax import Block, read_blocks
from lamella.formats.isodistort.listing import MOST_MODES, Listing, families_of, modes_named

_LABELS, _DELTAS = "_iso_displacivemode_label", "_iso_deltacoordinate_label"
_ROUNDING = 2e-4


def recognises(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*_iso_displacivemode[_.]label\b", text))


def _numbers(block: Block, tag: str, count: int | None = None) -> np.ndarray:
    numbers = np.array(block.numbers(tag))
    if not (len(numbers) == (count or len(numbers)) > 0 and (np.abs(numbers) < 1e6).all()):
        raise block.error(f"{tag} needs {'a number for each of ' + str(count) + ' rows' if count else 'numbers'}", tag)
    return numbers


def _matrix(block: Block, count: int) -> np.ndarray:
    """(changes, modes) for each Å of amplitude."""
    entries = _numbers(block, "_iso_displacivemodematrix_value")
    rows, columns = (_numbers(block, f"_iso_displacivemodematrix_{key}", len(entries)) for key in ("row", "col"))
    if not np.isin([rows, columns], np.arange(1, count + 1)).all():
        raise block.error(f"the matrix has a row or column outside 1 to {count}", "_iso_displacivemodematrix_row")
    matrix = np.zeros((count, count))
    matrix[rows.astype(int) - 1, columns.astype(int) - 1] = entries
    return matrix * _numbers(block, "_iso_displacivemodenorm_value", count)


def _shifts(block: Block, structure: Structure, matrix: np.ndarray) -> np.ndarray:
    """Only free coordinates are listed, and the symmetry of each site gives the others."""
    rows = {label: at for at, label in enumerate(block.texts(_DELTAS))}
    known = {f"{site.label}_d{axis}" for site in structure.sites for axis in "xyz"}
    if len(rows) != len(matrix) or not rows.keys() <= known:
        raise block.error(f"{_DELTAS} must name one coordinate of an atom for each mode", _DELTAS)
    shifts = np.zeros((len(matrix), len(structure.sites), 3))
    for at, site in enumerate(structure.sites):
        listed = {axis: rows[key] for axis in range(3) if (key := f"{site.label}_d{'xyz'[axis]}") in rows}
        if listed:
            basis = invariant_basis(structure.placements[at].rotations)[1]
            if not basis.size or np.linalg.matrix_rank(basis[list(listed)]) < len(listed):
                raise block.error(f"the modes move {site.label} as the symmetry of its site forbids", _DELTAS)
            shifts[:, at] = (basis @ np.linalg.pinv(basis[list(listed)]) @ matrix[list(listed.values())]).T
    return shifts


def _at_rest(site: Site, shift: np.ndarray, structure: Structure) -> Site:
    position = place(np.array(site.position) - shift, site.occupancy, structure.group, structure.axes).position
    return replace(site, position=tuple(position.tolist()), u=None)


def read(text: str, name: str) -> Listing:
    block = next((one for one in read_blocks(text, name) if one.first(_LABELS)), None)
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
    sites = tuple(
        _at_rest(site, shift, structure)
        for site, shift in zip(structure.sites, np.tensordot(amplitudes, shifts, 1), strict=True)
    )
    ignored = tuple(
        f"its {kind} modes are left out"
        for kind in ("magnetic", "rotational", "occupancy")
        if block.first(f"_iso_{kind}mode_label")
    )
    structure = replace(structure, sites=sites, warnings=structure.warnings + ignored)
    return Listing(structure, families_of(structure), modes, shifts, amplitudes)
