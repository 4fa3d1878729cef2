"""Cuts a crystal structure into layers parallel to a lattice plane."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from string import ascii_uppercase

import numpy as np

from lamella.crystallography.structure import Site, Structure
from lamella.errors import InputError
from lamella.formats.cif.structure import read_structure
from lamella.layer_builder.layering import ROUNDING, SAME_PLACE, Layer, Layering, PlaneCell, Slab, rounded, wrapped
from lamella.layer_builder.planes import direction, plane_basis

MAX_ATOMS = 5000
"""In one repeat. It is the most that a layer of a model file may have."""
_EQUAL_GAPS = 0.01
"""Gaps within this many Å of the widest, and within 1 % of it, are cut too. A judgement, for rounded CIFs."""
_LEAST_GAP = 1e-6
"""In Å. Atoms whose heights differ by less, as through rounding, lie in one plane."""
_COINCIDENT = 1e-7
"""What rounding may leave between two images of an atom, as a fraction, or between an atom and a cut, in Å."""
_FARTHEST_CUT = 1e6
"""In Å. It lies beyond any cell, and keeps out infinities and NaN."""


def cut_layers(
    content: bytes, name: str, plane: Sequence[int] = (0, 0, 1), cuts: Sequence[float] | None = None
) -> Layering:
    """The structure in a CIF as layers parallel to (hkl).

    `cuts` are heights in Å above the cell's origin, along the plane's normal. By default they are in the widest gaps.
    """
    structure = read_structure(content, name)
    if not structure.sites:
        raise InputError("this file has a cell but no atoms to make layers of", name)
    return cut_structure(structure, plane, cuts)


def cut_structure(structure: Structure, plane: Sequence[int], cuts: Sequence[float] | None) -> Layering:
    basis = plane_basis(structure, plane)
    # The triangular factor has a along x, b in the xy plane, and the normal along z.
    frame = np.linalg.cholesky((structure.axes @ basis).T @ structure.axes @ basis).T
    a, b = np.linalg.norm(frame[:, :2], axis=0)
    cell = (rounded(a), rounded(b), round(math.degrees(math.acos(frame[0, 1] / b)), 6))
    # The step to the next lattice plane, and then the atoms, as fractional x and y and a height in Å.
    repeat = np.append(np.linalg.solve(frame[:2, :2], frame[:2, 2]), frame[2, 2])
    height = float(repeat[2])
    sites, fractions = _atoms(structure, basis)
    positions = fractions * [1, 1, 0] + fractions[:, 2:] * repeat
    gaps = _gaps(positions[:, 2], height)
    chosen = _widest(gaps) if cuts is None else _checked(cuts, positions[:, 2], height)
    if len(chosen) > len(ascii_uppercase):
        raise InputError(f"{len(chosen)} cuts are too many: choose at most {len(ascii_uppercase)}")
    layers = _layers(sites, positions, repeat, chosen, cell)
    axes = f"a = {direction(basis[:, 0])}, b = {direction(basis[:, 1])}"
    return Layering(structure.name, cell, layers, height, tuple(chosen), gaps, axes, structure.warnings)


def _atoms(structure: Structure, basis: np.ndarray) -> tuple[list[Site], np.ndarray]:
    """All atoms in the cell that `basis` spans, and their fractional coordinates in it."""
    atoms_in_cell = sum(placement.multiplicity for placement in structure.placements)
    if atoms_in_cell * np.linalg.det(basis) > MAX_ATOMS + 0.5:
        raise InputError(f"one repeat of this structure has more than {MAX_ATOMS:,} atoms")
    inverse = np.linalg.inv(basis)
    sites = []
    fractions = []
    for site, placement in zip(structure.sites, structure.placements, strict=True):
        images = structure.group.images(placement.position) @ inverse.T
        images -= np.floor(images + ROUNDING)
        while len(images):
            sites.append(site)
            fractions.append(images[0])
            distances = np.abs(wrapped(images - images[0])).max(axis=1)
            images = images[distances > _COINCIDENT]
    return sites, np.array(fractions)


def _gaps(z: np.ndarray, height: float) -> tuple[tuple[float, float], ...]:
    """As `Layering.gaps`, for atoms at the heights z in a repeat of this `height`."""
    levels = np.sort(z)
    widths = np.diff(levels, append=levels[0] + height)
    middles = (levels + widths / 2) % height
    gaps = [(float(middle), float(width)) for middle, width in zip(middles, widths, strict=True) if width > _LEAST_GAP]

    def widest_then_lowest(gap: tuple[float, float]) -> tuple[float, float]:
        middle, width = gap
        return -round(width, 6), middle

    return tuple(sorted(gaps, key=widest_then_lowest))


def _widest(gaps: tuple[tuple[float, float], ...]) -> list[float]:
    """The middles of the widest gap and of its equals, from the bottom up."""
    _, widest = gaps[0]
    least_width = widest - min(_EQUAL_GAPS, widest / 100)
    return sorted(middle for middle, width in gaps if width > least_width)


def _checked(cuts: Sequence[float], z: np.ndarray, height: float) -> list[float]:
    listed = list(cuts) if isinstance(cuts, list | tuple | np.ndarray) else []
    if not listed or not all(isinstance(cut, Real) and abs(float(cut)) < _FARTHEST_CUT for cut in listed):
        raise InputError("the cuts must be one or more heights in Å")
    for cut in listed:
        if np.abs(wrapped((z - cut) / height)).min() * height < _COINCIDENT:
            raise InputError(f"the cut at {cut:g} Å passes through atoms; move it into a gap")
    return sorted(float(cut) % height for cut in listed)


def _layers(
    sites: list[Site], positions: np.ndarray, repeat: np.ndarray, cuts: list[float], cell: PlaneCell
) -> tuple[Layer, ...]:
    # The first layer is the one that holds the cell's origin.
    bounds = [cuts[-1] - repeat[2], *cuts]
    above_last_cut = positions[:, 2:] > cuts[-1]
    positions = np.where(above_last_cut, positions - repeat, positions)
    slabs: list[Slab] = []
    origins = []
    for low, high in pairwise(bounds):
        inside = np.flatnonzero((positions[:, 2] > low) & (positions[:, 2] <= high))
        if not len(inside):
            raise InputError(f"there are no atoms between the cuts at {low % repeat[2]:g} and {high:g} Å")
        origin = np.array([0, 0, (positions[inside, 2].min() + positions[inside, 2].max()) / 2])
        slab = Slab(tuple(sites[index] for index in inside), positions[inside] - origin)
        for earlier in slabs:
            offset = slab.offset_from(earlier, cell)
            if offset is not None:
                slab = earlier
                origin[:2] = offset
                break
        slabs.append(slab)
        origins.append(origin)
    steps = np.diff([*origins, origins[0] + repeat], axis=0)
    steps[:, :2] = wrapped(steps[:, :2])
    layers = [Layer(name, slab, step) for name, slab, step in zip(ascii_uppercase, slabs, steps, strict=False)]
    return _with_senses(layers[: _period(layers, cell)], cell)


def _period(layers: list[Layer], cell: PlaneCell) -> int:
    """After how many layers the slabs and steps repeat."""

    def same(layer: Layer, other: Layer) -> bool:
        difference = layer.step - other.step
        in_angstroms = [*wrapped(difference[:2]) * cell[:2], difference[2]]
        return layer.slab is other.slab and np.abs(in_angstroms).max() < SAME_PLACE

    for period in range(1, len(layers)):
        if all(map(same, layers, layers[period:] + layers[:period])):
            return period
    return len(layers)


def _with_senses(layers: list[Layer], cell: PlaneCell) -> tuple[Layer, ...]:
    """Sets `Layer.sense` from the first earlier pair of neighbours that each pair is a copy of."""
    next_layers = layers[1:] + layers[:1]
    pairs = [layer.slab.beneath(above.slab, layer.step) for layer, above in zip(layers, next_layers, strict=True)]
    for index, pair in enumerate(pairs):
        for earlier in range(index):
            if pair.offset_from(pairs[earlier], cell) is not None:
                layers[index] = replace(layers[index], sense=layers[earlier].sense)
                break
            if pair.offset_from(pairs[earlier].turned(), cell) is not None:
                layers[index] = replace(layers[index], sense=-layers[earlier].sense)
                break
    return tuple(layers)
