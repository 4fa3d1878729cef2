"""The atoms of a CIF, with their displacement parameters and magnetic moments."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.cell import as_matrix, metric_of
from lamella.crystallography.structure import B_PER_U, DEFAULT_B, MAX_SITES, Site
from lamella.crystallography.symmetry import PAIRS
from lamella.formats.cif.elements import formula_elements, species_of
from lamella.formats.cif.syntax import Block
from lamella.numerics.dual import Dual

_X_TAG = "_atom_site_fract_x"
_LARGEST_COORDINATE = 100
"""A judgement: a molecule may reach into the next cells, but a fraction this large is a placeholder or damage."""
_LARGEST_OCCUPANCY = 1.005
"""1, with room for rounding to two decimals."""
_MOST_LABELS = 6
"""The sites that a warning lists. A judgement of what can be read."""


@dataclass(frozen=True)
class _AtomRow:
    """A row of the _atom_site loop. What it does not give is "" or NaN."""

    label: str
    type_symbol: str
    position: np.ndarray
    occupancy: float
    b: float


def read_sites(block: Block, cell: np.ndarray, warnings: list[str]) -> tuple[Site, ...]:
    rows = _atom_rows(block)
    tensors = _tensors(block, cell)
    formula = formula_elements(block.text("_chemical_formula_sum"))
    moments = _moments(block)
    sites = []
    uses_of_label = Counter[str]()
    labels_by_doubt: dict[str, list[str]] = {}
    for row in rows:
        species = species_of(row.type_symbol, row.label, formula)
        if species is None:
            raise block.error(
                f"the element of the atom {row.label!r} cannot be told; add an _atom_site_type_symbol column", _X_TAG
            )
        if not (np.abs(row.position) < _LARGEST_COORDINATE).all():
            raise block.error(f"the atom {row.label!r} has no usable coordinates", _X_TAG)
        label = row.label or species.symbol
        uses_of_label[row.label] += 1
        if uses_of_label[row.label] > 1:
            label = f"{label}_{uses_of_label[row.label]}"
        u, b = tensors.get(row.label, (None, row.b))
        site = Site(
            label=label,
            species=species,
            position=tuple(row.position.tolist()),
            occupancy=row.occupancy,
            b=DEFAULT_B if math.isnan(b) else b,
            u=u,
            moment=moments.get(row.label),
            b_is_guess=math.isnan(b),
        )
        sites.append(site)
        for doubt in _doubts(site, formula):
            labels_by_doubt.setdefault(doubt, []).append(row.label)
    for doubt, labels in labels_by_doubt.items():
        warnings.append(f"{_subject(labels)} {doubt}")
    return tuple(sites)


def _atom_rows(block: Block) -> list[_AtomRow]:
    """Without the dummy atoms."""
    count = len(block.columns.get(_X_TAG, ()))
    if count > MAX_SITES:
        raise block.error(f"a structure may have at most {MAX_SITES:,} sites", _X_TAG)
    if not count and block.first("_atom_site_cartn_x", "_atom_site_label"):
        raise block.error("the atoms have no fractional coordinates", "_atom_site_label")
    blanks = [""] * count
    types = block.texts("_atom_site_type_symbol") or blanks
    labels = block.texts("_atom_site_label") or types
    flags = block.texts("_atom_site_calc_flag") or blanks
    if not len(types) == len(labels) == len(flags) == count:
        raise block.error("the atoms' labels, types and coordinates are not in one loop", _X_TAG)
    positions = np.array([_column(block, count, f"_atom_site_fract_{axis}") for axis in "xyz"]).T
    occupancies = np.nan_to_num(_column(block, count, "_atom_site_occupancy"), nan=1.0).tolist()
    b_given = np.array(_column(block, count, "_atom_site_b_iso_or_equiv"))
    u_given = np.array(_column(block, count, "_atom_site_u_iso_or_equiv"))
    b_values = np.where(np.isnan(b_given), B_PER_U * u_given, b_given).tolist()
    return [
        _AtomRow(labels[index], types[index], positions[index], occupancies[index], b_values[index])
        for index in range(count)
        if flags[index].lower() != "dum"
    ]


def _column(block: Block, count: int, tag: str) -> list[float]:
    """A number for each atom, with NaN where the file gives none."""
    if not block.first(tag):
        return [math.nan] * count
    numbers = block.numbers(tag)
    if len(numbers) != count:
        raise block.error(f"{tag} has {len(numbers)} values for {count} atoms", tag)
    return numbers


def _doubts(site: Site, formula: frozenset[str]) -> Iterator[str]:
    if formula and site.species.element not in formula | {"H"}:
        yield "is an element that the file's formula lacks"
    if not 0 <= site.occupancy <= _LARGEST_OCCUPANCY:
        yield "has an occupancy outside 0 to 1"
    if site.b < 0:
        yield "has a negative displacement parameter"
    if site.b_is_guess:
        yield f"has no displacement parameter and starts from B = {DEFAULT_B} Å²"


def _subject(labels: list[str]) -> str:
    """The sites as the singular subject of a sentence."""
    if len(labels) == 1:
        return labels[0]
    listed = ", ".join(labels[:_MOST_LABELS])
    if len(labels) > _MOST_LABELS:
        listed += " and more"
    return f"each of {listed}"


def _moments(block: Block) -> dict[str, tuple[float, ...]]:
    """For each label, its moment in µB along the crystal axes."""
    labels = block.texts(block.first("_atom_site_moment_label"))
    components = [_column(block, len(labels), f"_atom_site_moment_crystalaxis_{axis}") for axis in "xyz"]
    if np.isnan(components).any():
        raise block.error("magnetic moments must be given along the crystal axes", "_atom_site_moment_label")
    moments = zip(*components, strict=True)
    return dict(zip(labels, moments, strict=True))


def _tensors(block: Block, cell: np.ndarray) -> dict[str, tuple[tuple[float, ...], float]]:
    """For each label, its anisotropic U in the order of PAIRS and the equivalent B, both in Å².

    A file gives U, or B = 8π²U, or β_ij = 2π² a*_i a*_j U_ij. The equivalent B is 8π²/3 Σ U_ij a*_i a*_j a_i·a_j.
    """
    metric = as_matrix(metric_of(Dual(cell)).value)
    reciprocal_lengths = np.sqrt(np.diag(np.linalg.inv(metric)))
    products = np.array([reciprocal_lengths[i] * reciprocal_lengths[j] for i, j in PAIRS])
    for symbol, per_u in (("u", 1.0), ("b", B_PER_U), ("beta", 2 * math.pi**2 * products)):
        tags = [f"_atom_site_aniso_{symbol}_{i + 1}{j + 1}" for i, j in PAIRS]
        if not block.first(tags[0]):
            continue
        labels = block.texts(block.first("_atom_site_aniso_label", "_atom_site_label"))
        u_rows = np.array([_column(block, len(labels), tag) for tag in tags]).T / per_u
        tensors = {}
        for label, u in zip(labels, u_rows, strict=True):
            if np.isfinite(u).all() and u.any():
                trace = float((as_matrix(u * products) * metric).sum())
                tensors[label] = (tuple(u.tolist()), B_PER_U / 3 * trace)
        return tensors
    return {}
