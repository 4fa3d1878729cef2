"""The space group of a CIF: from its operators, or from its symbol and whatever else tells the origin."""

from contextlib import suppress
from dataclasses import dataclass

import gemmi
import numpy as np

from lamella.crystallography.cell import Lattice
from lamella.crystallography.structure import Structure
from lamella.crystallography.symbols import stated_origin, symbol_of_code, tabulated_setting
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.formats.cif.origin import OpenOrigin, choose_origin, origin_question
from lamella.formats.cif.repairs import Reading, reading_of
from lamella.formats.cif.sites import ListedSites
from lamella.formats.cif.statements import Statements
from lamella.formats.cif.syntax import Block
from lamella.formats.cif.waves import listed_waves

_OPERATOR_TAGS = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_MAGNETIC_TAGS = ("_space_group_symop_magn_operation_xyz", "_magnetic_space_group_symop_operation_xyz")
_CENTRING_TAGS = ("_space_group_symop_magn_centering_xyz",)
_SYMBOL_TAGS = ("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m", "_space_group_name_h-m_ref")
_HALL_TAGS = ("_space_group_name_hall", "_symmetry_space_group_name_hall")
_NUMBER_TAGS = ("_space_group_it_number", "_symmetry_int_tables_number")
_CODE_TAGS = (
    "_space_group_it_coordinate_system_code",
    "_symmetry_it_coordinate_system_code",
    "_space_group_coord_system_code",
)
_NAME_TAGS = (*_HALL_TAGS, *_SYMBOL_TAGS, *_NUMBER_TAGS)
GROUP_TAGS = (*_MAGNETIC_TAGS, *_OPERATOR_TAGS, *_NAME_TAGS)


@dataclass(frozen=True)
class GroupReader:
    """All of a block that does not depend on its space group."""

    block: Block
    name: str
    cell: np.ndarray
    listed: ListedSites
    statements: Statements
    origin: int | None
    """The user's choice, which outranks the file's."""

    def reading(self) -> Reading:
        """The listed operators outrank the symbols, which often leave the origin or the setting open."""
        tag = self.block.first(*GROUP_TAGS)
        if tag is None:
            raise self.block.error("the file gives no space group: neither operators nor a symbol")
        if tag in _NAME_TAGS:
            return self._by_name(tag)
        if tag in _MAGNETIC_TAGS:
            # The atoms see the magnetic group without its time reversals.
            spatial_parts = [",".join(operator.split(",")[:3]) for operator in self._magnetic_operators()]
            return self._in_group(self._generated(spatial_parts, tag))
        operators = self.block.texts(tag)
        group = self._generated(operators, tag)
        reading = self._in_group(_with_origin(group, self.origin))
        if len(group.rotations) > len(operators):
            warning = f"the {len(operators)} operators are not a whole group and were completed to {group.name}"
            reading = reading.with_warning(warning)
        return self._against_name(reading)

    def _magnetic_operators(self) -> tuple[str, ...]:
        operators = self.block.texts(self.block.first(*_MAGNETIC_TAGS))
        centrings = self.block.texts(self.block.first(*_CENTRING_TAGS))
        return (*operators, *centrings)

    def _generated(self, operators: list[str], tag: str) -> SpaceGroup:
        try:
            return SpaceGroup.from_operators(operators)
        except ValueError as error:
            raise self.block.error(str(error), tag) from error

    def _in_group(self, group: SpaceGroup) -> Reading:
        try:
            cell = Lattice.of(group).idealised(self.cell)
        except ValueError as error:
            raise self.block.error(f"the cell does not suit the symmetry: {error}", "_cell_length_a") from error
        structure = Structure(
            self.name,
            cell,
            group,
            self.listed.sites,
            magnetic_operators=self._magnetic_operators(),
            waves=listed_waves(self.block),
            stated_formulas=(self.block.text("_chemical_formula_structural"), self.statements.formula),
        )
        return reading_of(structure, self.statements)

    def _named_group(self, tag: str) -> SpaceGroup:
        text = self.block.text(tag)
        try:
            if tag in _HALL_TAGS:
                return SpaceGroup.from_operators([operator.triplet() for operator in gemmi.symops_from_hall(text)])
            if tag in _NUMBER_TAGS:
                text = symbol_of_code(text, self.block.text(*_CODE_TAGS))
            return SpaceGroup.from_symbol(text, self.cell.tolist())
        except (ValueError, RuntimeError) as error:
            raise self.block.error(str(error), tag) from error

    def _stated_origin(self) -> int | None:
        for tag in (*_SYMBOL_TAGS, *_NUMBER_TAGS):
            if origin := stated_origin(self.block.text(tag)):
                return origin
        code = self.block.text(*_CODE_TAGS)
        return int(code[0]) if code.startswith(("1", "2")) else None

    def _by_name(self, tag: str) -> Reading:
        group = self._named_group(tag)
        if tag in _HALL_TAGS or not group.name.endswith((":1", ":2")):
            return self._in_group(_with_origin(group, self.origin))
        if origin := self.origin or self._stated_origin():
            return self._in_group(_with_origin(group, origin))
        readings = [self._in_group(_with_origin(group, origin)) for origin in (1, 2)]
        preamble = f"the file lists no operators and {group.name.removesuffix(':1')} has two origins"
        if not self.listed.sites:
            return readings[1].with_warning(f"{preamble}; {readings[1].structure.group.name} is assumed")
        choice = choose_origin(readings, self.listed.multiplicities)
        if choice is None:
            raise OpenOrigin(origin_question(readings), self.block.file, self.block.lines.get(tag))
        return choice.reading.with_warning(
            f"{preamble}; {choice.reading.structure.group.name} is taken, as {choice.reason}"
        )

    def _against_name(self, listed: Reading) -> Reading:
        """Where the operators are fewer than the symbol's, either some are missing or all atoms are listed."""
        count = len(listed.structure.group.rotations)
        tag = self.block.first(*_NAME_TAGS)
        setting = tabulated_setting(self.block.text(*_SYMBOL_TAGS, *_NUMBER_TAGS), self.cell.tolist())
        may_lack_operators = count == 1 or (setting is not None and count < len(setting.operations()))
        if tag is None or not may_lack_operators:
            return listed
        named = None
        with suppress(InputError):
            named = self._named_group(tag)
        if named is None or len(named.rotations) <= count:
            return listed
        operators = "only the operator x,y,z" if count == 1 else f"only {count} operators"
        preamble = f"the file lists {operators} beside the symbol {named.name.partition(':')[0]}"
        try:
            reading = self._by_name(tag)
        except OpenOrigin:
            if count == 1 and not listed.agreement.is_confirmed:
                raise
        except InputError:
            pass  # the cell does not suit the symbol, which is then that of a parent
        else:
            if _is_better(reading, listed):
                return reading.with_warning(f"{preamble}; the symbol is taken")
        if listed.agreement.is_confirmed:
            return listed
        return listed.with_warning(f"{preamble}; the atoms are taken in {listed.structure.group.name}")


def _with_origin(group: SpaceGroup, origin: int | None) -> SpaceGroup:
    if origin is None or not group.name.endswith((":1", ":2")) or group.name.endswith(f":{origin}"):
        return group
    return SpaceGroup.from_symbol(f"{group.name[:-1]}{origin}")


def _is_better(named: Reading, listed: Reading) -> bool:
    """Whether the symbol's group suits the atoms better than the smaller one of the operators."""
    if listed.agreement.is_confirmed:
        return False
    if named.agreement.is_confirmed:
        return True
    is_identity = len(listed.structure.group.rotations) == 1
    lists_images = named.crowding.shares_place.sum() > listed.crowding.shares_place.sum()
    lists_images |= len(named.structure.sites) < len(listed.structure.sites)
    return is_identity and not lists_images and not named.crowding.impossible_contact()
