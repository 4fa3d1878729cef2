"""A crystal structure from a CIF."""

import math
import re
from dataclasses import replace

import gemmi
import numpy as np

from lamella.crystallography.cell import Lattice, check_cell
from lamella.crystallography.structure import Structure
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.formats.cif.sites import read_sites
from lamella.formats.cif.syntax import Block, read_blocks
from lamella.formats.text import decode

_LENGTH_TAGS = ("_cell_length_a", "_cell_length_b", "_cell_length_c")
_ANGLE_TAGS = ("_cell_angle_alpha", "_cell_angle_beta", "_cell_angle_gamma")
_OPERATOR_TAGS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_MAGNETIC_TAGS = ("_space_group_symop_magn_operation_xyz", "_magnetic_space_group_symop_operation_xyz")
_CENTRING_TAGS = ("_space_group_symop_magn_centering_xyz",)
_SYMBOL_TAGS = ("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m", "_space_group_name_h-m_ref")
_HALL_TAGS = ("_space_group_name_hall", "_symmetry_space_group_name_hall")
_NUMBER_TAGS = ("_space_group_it_number", "_symmetry_int_tables_number")
_DENSITY_TOLERANCE = 0.05
"""Relative. A judgement: missing hydrogens mostly stay within it, and a wrong origin or a missing site does not."""
_MOST_NAMES = 20
"""The blocks that a message lists. A judgement of what can be read."""


def read_structure(content: bytes, name: str, block: str | None = None) -> Structure:
    """The structure in a CIF. `block` chooses among several. A cell with no atoms is a structure too."""
    blocks = read_blocks(decode(content, name), name)
    blocks = [candidate for candidate in blocks if candidate.first("_cell_length_a")]
    if block is not None:
        wanted = block.removeprefix("data_").casefold()
        named = [candidate for candidate in blocks if candidate.name.casefold() == wanted]
        if not named:
            raise InputError(f"there is no block {block!r} with a cell; there are: {_names(blocks) or 'none'}", name)
        blocks = named
    if with_atoms := [candidate for candidate in blocks if candidate.first("_atom_site_fract_x")]:
        blocks = with_atoms
    if not blocks:
        raise InputError("this file holds no crystal structure: it has no _cell_length_a", name)
    if len(blocks) > 1:
        raise InputError(f"this file holds several structures; choose one with `block`: {_names(blocks)}", name)
    return structure_of(blocks[0])


def _names(blocks: list[Block]) -> str:
    return ", ".join(block.name for block in blocks[:_MOST_NAMES])


def structure_of(block: Block) -> Structure:
    warnings: list[str] = []
    cell = _cell(block)
    group = _group(block, cell, warnings)
    try:
        cell = Lattice.of(group).idealised(cell)
    except ValueError as error:
        raise block.error(f"the cell does not suit the symmetry: {error}", "_cell_length_a") from error
    name = block.text("_chemical_name_mineral", "_chemical_name_common", "_pd_phase_name") or block.name
    sites = read_sites(block, cell, warnings)
    structure = Structure(name, cell, group, sites, magnetic_operators=_magnetic_operators(block))
    stated_density = block.remark("_exptl_crystal_density_diffrn")
    if stated_density and sites and abs(structure.density / stated_density - 1) > _DENSITY_TOLERANCE:
        warnings.append(
            f"the atoms give a density of {structure.density:.3f} g/cm³, but the file states {stated_density:g}; "
            "atoms, occupancies or the origin may be wrong"
        )
    with_warnings = replace(structure, warnings=tuple(warnings))
    with_warnings.__dict__["placements"] = structure.placements  # cached, and slow to find again
    return with_warnings


def _cell(block: Block) -> np.ndarray:
    given = {tag: block.numbers(tag) for tag in (*_LENGTH_TAGS, *_ANGLE_TAGS)}
    # The dictionary's default for an angle is 90°, but a file that gives only some has been cut or damaged.
    if not any(given[tag] for tag in _ANGLE_TAGS):
        given |= {tag: [90.0] for tag in _ANGLE_TAGS}
    for tag, values in given.items():
        if not values or math.isnan(values[0]):
            raise block.error(f"the cell lacks {tag}", "_cell_length_a")
    cell = np.array([values[0] for values in given.values()])
    try:
        check_cell(cell)
    except ValueError as error:
        raise block.error(str(error), "_cell_length_a") from error
    return cell


def _group(block: Block, cell: np.ndarray, warnings: list[str]) -> SpaceGroup:
    """The listed operators outrank the symbols, which often leave the origin or the setting open."""
    if magnetic_tag := block.first(*_MAGNETIC_TAGS):
        return _magnetic_group(block, magnetic_tag)
    tag = block.first(*_OPERATOR_TAGS, *_HALL_TAGS, *_SYMBOL_TAGS, *_NUMBER_TAGS)
    if tag is None:
        raise block.error("the file gives no space group: neither operators nor a symbol")
    try:
        if tag in _OPERATOR_TAGS:
            return _group_of_operators(block.texts(tag), warnings)
        if tag in _HALL_TAGS:
            operators = gemmi.symops_from_hall(block.text(tag))
            return SpaceGroup.from_operators([operator.triplet() for operator in operators])
        group = SpaceGroup.from_symbol(block.text(tag), cell.tolist())
    except (ValueError, RuntimeError) as error:
        raise block.error(str(error), tag) from error
    names_its_origin = re.search(r"(: ?1| S)$", block.text(tag))
    if group.name.endswith(":1") and not names_its_origin:
        return _choose_origin(block, cell, group, warnings)
    return group


def _group_of_operators(operators: list[str], warnings: list[str]) -> SpaceGroup:
    group = SpaceGroup.from_operators(operators)
    if len(group.rotations) > len(operators):
        warnings.append(f"the {len(operators)} operators are not a whole group and were completed to {group.name}")
    return group


def _magnetic_operators(block: Block) -> tuple[str, ...]:
    operators = block.texts(block.first(*_MAGNETIC_TAGS))
    centrings = block.texts(block.first(*_CENTRING_TAGS))
    return (*operators, *centrings)


def _magnetic_group(block: Block, tag: str) -> SpaceGroup:
    """The atoms see the magnetic group without its time reversals."""
    try:
        spatial_parts = [",".join(operator.split(",")[:3]) for operator in _magnetic_operators(block)]
        return SpaceGroup.from_operators(spatial_parts)
    except ValueError as error:
        raise block.error(str(error), tag) from error


def _choose_origin(block: Block, cell: np.ndarray, first_origin: SpaceGroup, warnings: list[str]) -> SpaceGroup:
    """The wrong origin moves atoms off special positions and so multiplies them. In a tie the second is taken."""
    sites = read_sites(block, cell, [])
    symbol = first_origin.name.removesuffix(":1")
    choices = [SpaceGroup.from_symbol(f"{symbol}:2"), first_origin]
    group = min(choices, key=lambda choice: round(Structure("", cell, choice, sites).density, 6))
    warnings.append(f"the file lists no operators and {symbol} has two origins; {group.name} is assumed")
    return group
