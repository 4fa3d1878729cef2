"""A crystal structure from a CIF."""

import math
import re
from collections import Counter
from dataclasses import replace

import gemmi
import numpy as np

from lamella.crystallography.cell import NAMES, Lattice, as_matrix, check_cell, metric_of
from lamella.crystallography.structure import B_PER_U, DEFAULT_B, MAX_SITES, Site, Structure
from lamella.crystallography.symmetry import PAIRS, SpaceGroup
from lamella.errors import InputError
from lamella.formats.cif.elements import formula_elements, species_of
from lamella.formats.cif.syntax import Block, read_blocks
from lamella.formats.text import decode
from lamella.numerics.dual import Dual

_CELL_TAGS = [f"_cell_{'length' if index < 3 else 'angle'}_{name}" for index, name in enumerate(NAMES)]
_OPERATOR_TAGS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_MAGNETIC_TAGS = ("_space_group_symop_magn_operation_xyz", "_magnetic_space_group_symop_operation_xyz")
_CENTRING_TAGS = ("_space_group_symop_magn_centering_xyz",)
_SYMBOL_TAGS = ("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m", "_space_group_name_h-m_ref")
_HALL_TAGS = ("_space_group_name_hall", "_symmetry_space_group_name_hall")
_NUMBER_TAGS = ("_space_group_it_number", "_symmetry_int_tables_number")


def read_structure(content: bytes, name: str, block: str | None = None) -> Structure:
    """The structure in a CIF. `block` chooses among several. A cell with no atoms is a structure too."""
    blocks = [one for one in read_blocks(decode(content, name), name) if one.first(_CELL_TAGS[0])]
    if block is not None:
        named = [one for one in blocks if one.name.casefold() == block.removeprefix("data_").casefold()]
        if not named:
            raise InputError(f"there is no block {block!r} with a cell; there are: {_names(blocks) or 'none'}", name)
        blocks = named
    blocks = [one for one in blocks if one.first("_atom_site_fract_x")] or blocks
    if not blocks:
        raise InputError("this file holds no crystal structure: it has no _cell_length_a", name)
    if len(blocks) > 1:
        raise InputError(f"this file holds several structures; choose one with `block`: {_names(blocks)}", name)
    return structure_of(blocks[0])


def _names(blocks: list[Block]) -> str:
    return ", ".join(one.name for one in blocks[:20])


def structure_of(block: Block) -> Structure:
    warnings: list[str] = []
    cell = _cell(block)
    group = _group(block, cell, warnings)
    try:
        cell = Lattice.of(group).idealised(cell)
    except ValueError as error:
        raise block.error(f"the cell does not suit the symmetry: {error}", _CELL_TAGS[0]) from error
    name = block.text("_chemical_name_mineral", "_chemical_name_common", "_pd_phase_name") or block.name
    structure = Structure(name, cell, group, _sites(block, cell, warnings), (), _magnetic_operators(block))
    density = block.remark("_exptl_crystal_density_diffrn")
    if density and structure.sites and abs(structure.density / density - 1) > 0.05:
        warnings.append(
            f"the atoms give a density of {structure.density:.3f} g/cm³, but the file states {density:g}; "
            "atoms, occupancies or the origin may be wrong"
        )
    result = replace(structure, warnings=tuple(warnings))
    result.__dict__["placements"] = structure.placements
    return result


def _cell(block: Block) -> np.ndarray:
    numbers = [block.numbers(tag) for tag in _CELL_TAGS]
    for index, (tag, found) in enumerate(zip(_CELL_TAGS, numbers, strict=True)):
        # The dictionary's default for an angle is 90°, but a file that gives only some has been cut or damaged.
        if (not found or math.isnan(found[0])) and (index < 3 or any(numbers[3:])):
            raise block.error(f"the cell lacks {tag}", _CELL_TAGS[0])
    cell = np.array([found[0] if found else 90.0 for found in numbers])
    try:
        check_cell(cell)
    except ValueError as error:
        raise block.error(str(error), _CELL_TAGS[0]) from error
    return cell


def _group(block: Block, cell: np.ndarray, warnings: list[str]) -> SpaceGroup:
    """The listed operators outrank the symbols, which often leave the origin or the setting open."""
    if magnetic := block.first(*_MAGNETIC_TAGS):
        return _magnetic_group(block, magnetic)
    tag = block.first(*_OPERATOR_TAGS, *_HALL_TAGS, *_SYMBOL_TAGS, *_NUMBER_TAGS)
    if tag is None:
        raise block.error("the file gives no space group: neither operators nor a symbol")
    try:
        if tag in _OPERATOR_TAGS:
            listed = block.texts(tag)
            group = SpaceGroup.from_operators(listed)
            if len(group.rotations) > len(listed):
                warnings.append(f"the {len(listed)} operators are not a whole group and were completed to {group.name}")
            return group
        if tag in _HALL_TAGS:
            return SpaceGroup.from_operators([one.triplet() for one in gemmi.symops_from_hall(block.text(tag))])
        group = SpaceGroup.from_symbol(block.text(tag), cell.tolist())
    except (ValueError, RuntimeError) as error:
        raise block.error(str(error), tag) from error
    if group.name.endswith(":1") and not re.search(r"(: ?1| S)$", block.text(tag)):
        return _origin(block, cell, group, warnings)
    return group


def _magnetic_operators(block: Block) -> tuple[str, ...]:
    return tuple(text for tags in (_MAGNETIC_TAGS, _CENTRING_TAGS) for text in block.texts(block.first(*tags)))


def _magnetic_group(block: Block, tag: str) -> SpaceGroup:
    """The atoms see the magnetic group without its time reversals."""
    try:
        return SpaceGroup.from_operators([",".join(text.split(",")[:3]) for text in _magnetic_operators(block)])
    except ValueError as error:
        raise block.error(str(error), tag) from error


def _moments(block: Block) -> dict[str, tuple[float, ...]]:
    labels = block.texts(block.first("_atom_site_moment_label"))
    columns = [_column(block, len(labels), f"_atom_site_moment_crystalaxis_{axis}") for axis in "xyz"]
    if np.isnan(columns).any():
        raise block.error("magnetic moments must be given along the crystal axes", "_atom_site_moment_label")
    return dict(zip(labels, zip(*columns, strict=True), strict=True))


def _origin(block: Block, cell: np.ndarray, first: SpaceGroup, warnings: list[str]) -> SpaceGroup:
    """A symbol with two origins: the wrong one moves atoms off special positions and so multiplies them."""
    sites = _sites(block, cell, [])
    choices = [SpaceGroup.from_symbol(first.name[:-1] + "2"), first]
    group = min(choices, key=lambda one: round(Structure("", cell, one, sites).density, 6))
    warnings.append(f"the file lists no operators and {first.name[:-2]} has two origins; {group.name} is assumed")
    return group


def _column(block: Block, count: int, *tags: str) -> list[float]:
    numbers = block.numbers(tag := block.first(*tags))
    if tag and len(numbers) != count:
        raise block.error(f"{tag} has {len(numbers)} values for {count} atoms", tag)
    return numbers or [math.nan] * count


def _sites(block: Block, cell: np.ndarray, warnings: list[str]) -> tuple[Site, ...]:
    tag = "_atom_site_fract_x"
    count = len(block.columns.get(tag, ()))
    if count > MAX_SITES:
        raise block.error(f"a structure may have at most {MAX_SITES:,} sites", tag)
    if not count and block.first("_atom_site_cartn_x", "_atom_site_label"):
        raise block.error("the atoms have no fractional coordinates", "_atom_site_label")
    types = block.texts("_atom_site_type_symbol") or [""] * count
    labels = block.texts("_atom_site_label") or types
    flags = block.texts("_atom_site_calc_flag") or [""] * count
    if not len(types) == len(labels) == len(flags) == count:
        raise block.error("the atoms' labels, types and coordinates are not in one loop", tag)
    positions = np.array([_column(block, count, f"_atom_site_fract_{axis}") for axis in "xyz"]).T
    occupancies = np.nan_to_num(_column(block, count, "_atom_site_occupancy"), nan=1.0)
    b_values = np.array(_column(block, count, "_atom_site_b_iso_or_equiv"))
    u_values = np.array(_column(block, count, "_atom_site_u_iso_or_equiv"))
    b_values = np.where(np.isnan(b_values), B_PER_U * u_values, b_values)
    tensors, formula = _tensors(block, cell), formula_elements(block.text("_chemical_formula_sum"))
    sites, seen, moments = [], Counter[str](), _moments(block)
    notes: dict[str, list[str]] = {}
    for label, kind, flag, position, occupancy, b in zip(
        labels, types, flags, positions, occupancies, b_values, strict=True
    ):
        if flag.lower() == "dum":
            continue
        species = species_of(kind, label, formula)
        if species is None:
            raise block.error(
                f"the element of the atom {label!r} cannot be told; add an _atom_site_type_symbol column", tag
            )
        if not (np.abs(position) < 100).all():
            raise block.error(f"the atom {label!r} has no usable coordinates", tag)
        u, equivalent = tensors.get(label, (None, b))
        for found, note in (
            (formula and species.element not in formula | {"H"}, "is an element that the file's formula lacks"),
            (not 0 <= occupancy <= 1.005, "has an occupancy outside 0 to 1"),
            (equivalent < 0, "has a negative displacement parameter"),
            (math.isnan(equivalent), f"has no displacement parameter and starts from B = {DEFAULT_B} Å²"),
        ):
            if found:
                notes.setdefault(note, []).append(label)
        seen[label] += 1
        unique = (label or species.symbol) + (f"_{seen[label]}" if seen[label] > 1 else "")
        b = DEFAULT_B if math.isnan(equivalent) else float(equivalent)
        sites.append(
            Site(
                unique,
                species,
                tuple(position.tolist()),
                float(occupancy),
                b,
                u,
                moments.get(label),
                math.isnan(equivalent),
            )
        )
    for note, which in notes.items():
        warnings.append(f"{'each of ' * (len(which) > 1)}{', '.join(which[:6])}{' and more' * (len(which) > 6)} {note}")
    return tuple(sites)


def _tensors(block: Block, cell: np.ndarray) -> dict[str, tuple[tuple[float, ...], float]]:
    """For each label, its anisotropic U and the equivalent B."""
    metric = as_matrix(metric_of(Dual(cell)).value)
    stars = np.sqrt(np.diag(np.linalg.inv(metric)))
    products = np.array([stars[i] * stars[j] for i, j in PAIRS])
    for letter, per_u in (("u", 1.0), ("b", B_PER_U), ("beta", 2 * math.pi**2 * products)):
        tags = [f"_atom_site_aniso_{letter}_{i + 1}{j + 1}" for i, j in PAIRS]
        if block.first(tags[0]):
            labels = block.texts(block.first("_atom_site_aniso_label", "_atom_site_label"))
            tensors = np.array([_column(block, len(labels), tag) for tag in tags]).T / per_u
            return {
                label: (tuple(u.tolist()), B_PER_U / 3 * float((as_matrix(u * products) * metric).sum()))
                for label, u in zip(labels, tensors, strict=True)
                if np.isfinite(u).all() and u.any()
            }
    return {}
