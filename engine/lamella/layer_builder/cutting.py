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
from lamella.layer_builder.layering import SAME_PLACE, Layer, Layering, Slab, rounded, wrapped
from lamella.layer_builder.planes import direction, plane_basis

MAX_ATOMS = 5000
_EQUAL_GAPS = 0.01
"""Gaps within this many Å of the widest are cut too."""
Cell = tuple[float, float, float]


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
    repeat = np.append(np.linalg.solve(frame[:2, :2], frame[:2, 2]), frame[2, 2])
    height = float(repeat[2])
    sites, fractions = _atoms(structure, basis)
    positions = fractions * [1, 1, 0] + fractions[:, 2:] * repeat
    gaps = _gaps(positions[:, 2], height)
    if cuts is None:
        chosen = sorted(at for at, width in gaps if width > gaps[0][1] - min(_EQUAL_GAPS, gaps[0][1] / 100))
    else:
        chosen = _checked(cuts, positions[:, 2], height)
    if len(chosen) > len(ascii_uppercase):
        raise InputError(f"{len(chosen)} cuts are too many: choose at most {len(ascii_uppercase)}")
    layers = _layers(sites, positions, repeat, chosen, cell)
    axes = f"a = {direction(basis[:, 0])}, b = {direction(basis[:, 1])}"
    return Layering(structure.name, cell, layers, height, tuple(chosen), gaps, axes, structure.warnings)


def _atoms(structure: Structure, basis: np.ndarray) -> tuple[list[Site], np.ndarray]:
    """All atoms in the cell that `basis` spans, and their fractional coordinates in it."""
    if sum(one.multiplicity for one in structure.placements) * np.linalg.det(basis) > MAX_ATOMS + 0.5:
        raise InputError(f"one repeat of this structure has more than {MAX_ATOMS:,} atoms")
    inverse, sites, found = np.linalg.inv(basis), [], []
    for site, placement in zip(structure.sites, structure.placements, strict=True):
        images = structure.group.images(placement.position) @ inverse.T
        images -= np.floor(images + 1e-9)
        while len(images):
            sites.append(site)
            found.append(images[0])
            images = images[np.abs(wrapped(images - images[0])).max(axis=1) > 1e-7]
    return sites, np.array(found)


def _gaps(z: np.ndarray, height: float) -> tuple[tuple[float, float], ...]:
    levels = np.sort(z)
    widths = np.diff(levels, append=levels[0] + height)
    gaps = [(float((low + width / 2) % height), float(width)) for low, width in zip(levels, widths, strict=True)]
    return tuple(sorted((gap for gap in gaps if gap[1] > 1e-6), key=lambda gap: (-round(gap[1], 6), gap[0])))


def _checked(cuts: Sequence[float], z: np.ndarray, height: float) -> list[float]:
    listed = list(cuts) if isinstance(cuts, list | tuple | np.ndarray) else []
    if not listed or not all(isinstance(cut, Real) and abs(float(cut)) < 1e6 for cut in listed):
        raise InputError("the cuts must be one or more heights in Å")
    for cut in listed:
        if np.abs(wrapped((z - cut) / height)).min() * height < 1e-7:
            raise InputError(f"the cut at {cut:g} Å passes through atoms; move it into a gap")
    return sorted(float(cut) % height for cut in listed)


def _layers(
    sites: list[Site], positions: np.ndarray, repeat: np.ndarray, cuts: list[float], cell: Cell
) -> tuple[Layer, ...]:
    # The first layer is the one that holds the cell's origin.
    bounds = [cuts[-1] - repeat[2], *cuts]
    positions = positions - (positions[:, 2:] > cuts[-1]) * repeat
    slabs: list[Slab] = []
    origins = []
    for low, high in pairwise(bounds):
        inside = np.flatnonzero((positions[:, 2] > low) & (positions[:, 2] <= high))
        if not len(inside):
            raise InputError(f"there are no atoms between the cuts at {low % repeat[2]:g} and {high:g} Å")
        origin = np.array([0, 0, (positions[inside, 2].min() + positions[inside, 2].max()) / 2])
        slab = Slab(tuple(sites[index] for index in inside), positions[inside] - origin)
        for earlier in slabs:
            if (offset := slab.offset_from(earlier, cell)) is not None:
                slab, origin[:2] = earlier, offset
                break
        slabs.append(slab)
        origins.append(origin)
    steps = np.diff([*origins, origins[0] + repeat], axis=0)
    steps[:, :2] = wrapped(steps[:, :2])
    layers = [Layer(*parts) for parts in zip(ascii_uppercase, slabs, steps, strict=False)]
    return _with_senses(layers[: _period(layers, cell)], cell)


def _period(layers: list[Layer], cell: Cell) -> int:
    """After how many layers the slabs and steps repeat."""

    def same(one: Layer, other: Layer) -> bool:
        apart = one.step - other.step
        return one.slab is other.slab and np.abs([*wrapped(apart[:2]) * cell[:2], apart[2]]).max() < SAME_PLACE

    return next(n for n in range(1, len(layers) + 1) if all(map(same, layers, layers[n:] + layers[:n])))


def _with_senses(layers: list[Layer], cell: Cell) -> tuple[Layer, ...]:
    pairs = [one.slab.beneath(above.slab, one.step) for one, above in zip(layers, layers[1:] + layers[:1], strict=True)]
    for index, pair in enumerate(pairs):
        for earlier in range(index):
            copies = ((1, pairs[earlier]), (-1, pairs[earlier].turned()))
            if sense := next((sign for sign, copy in copies if pair.offset_from(copy, cell) is not None), 0):
                layers[index] = replace(layers[index], sense=sense * layers[earlier].sense)
                break
    return tuple(layers)
