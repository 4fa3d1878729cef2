"""The refinable cell of a phase, and its reflections."""

from dataclasses import dataclass, field, replace

import numpy as np

from lamella.crystallography.cell import (
    NAMES,
    Lattice,
    as_matrix,
    axes_of,
    cell_of,
    check_cell,
    index_products,
    volume_of,
)
from lamella.crystallography.invariants import Directions
from lamella.crystallography.reflections import Reflections, reflections_within
from lamella.crystallography.structure import Structure
from lamella.crystallography.symmetry import SpaceGroup
from lamella.files import base_name
from lamella.formats.cif.structure import read_structure
from lamella.instrument.lines import Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values, array_of
from lamella.parameters.registry import ParameterRole, is_literal
from lamella.parameters.scope import Scope
from lamella.phases.crystal.schema import LatticeSection
from lamella.phases.description import PhaseDescription

_LENGTH = ParameterRole(Stage.CELL, Freedom.AUTOMATIC, 0.5, 1e4)
_ANGLE = ParameterRole(Stage.CELL, Freedom.AUTOMATIC, 1.0, 179.0)
_SPARE = 1.04
"""A list reaches this much further than needed, so it serves while the cell moves."""


@dataclass(frozen=True, eq=False)
class CrystalLattice:
    group: SpaceGroup
    metric: Quantity
    _lists: list[tuple[np.ndarray, float, Reflections]] = field(default_factory=list)

    def reflections(self, reciprocal_metric: Dual, window: Window) -> tuple[Reflections, Dual]:
        """Those inside the window, and their d*."""
        every = self._listed(reciprocal_metric.value, window.high)
        products = index_products(every.hkl)
        squared = reciprocal_metric.value @ products
        inside = np.flatnonzero((squared >= window.low**2) & (squared <= window.high**2))
        return Reflections(every.hkl[inside], every.multiplicity[inside]), dual.sqrt(
            reciprocal_metric @ products[:, inside]
        )

    def directions(self, values: Values) -> Directions:
        return Directions(axes_of(cell_of(self.metric(values)).value), self.group.laue)

    def describe(self, values: Values, entry: Estimator) -> PhaseDescription:
        metric = self.metric(values)
        cell = cell_of(metric)
        # An angle that symmetry fixes is left with derivatives of rounding size.
        cell = Dual(np.round(cell.value, 10), cell.columns, np.where(np.abs(cell.grad) > 1e-9, cell.grad, 0))
        entries = {name: entry(cell[index]) for index, name in enumerate(NAMES)}
        entries["volume"] = entry(volume_of(metric))
        return PhaseDescription(space_group=self.group.name, operators=self.group.operators, cell=entries)

    def _listed(self, metric: np.ndarray, reach: float) -> Reflections:
        for before, covered, reflections in self._lists:
            stretch = np.linalg.eigvals(np.linalg.solve(as_matrix(metric), as_matrix(before))).real.max()
            if reach * np.sqrt(stretch) <= covered:
                return reflections
        reflections = reflections_within(self.group, metric, reach * _SPARE)
        self._lists[:] = [(metric, reach * _SPARE, reflections), *self._lists[:3]]
        return reflections


def starting_structure(section: LatticeSection, scope: Scope) -> Structure:
    """The file's structure, with the model's space group and starting cell in place of its own."""
    read = None
    if section.file is not None:
        read = read_structure(scope.read("file", section.file), section.file, section.block)
        for warning in read.warnings:
            scope.warn(f"{base_name(section.file)}: {warning}.")
    here = scope.child("cell", name="cell")
    given = [here.peek(name, getattr(section.cell, name)) for name in NAMES]
    cell = np.array([np.nan if one is None else one for one in given])
    group = _group(section, scope, read, np.where(np.isnan(cell), read.cell if read else 0.0, cell))
    lattice = Lattice.of(group)
    for index in lattice.free:
        if np.isnan(cell[index]) and read is None:
            raise scope.error(f"the cell needs {NAMES[index]} in the space group {group.name}", "cell")
        cell[index] = cell[index] if given[index] is not None or read is None else read.cell[index]
    try:
        with np.errstate(all="ignore"):
            cell = np.where(np.isnan(cell), cell_of(lattice.metric(Dual(cell[lattice.free]))).value, cell)
        check_cell(cell)
        cell = lattice.idealised(cell)
    except ValueError as error:
        raise scope.error(str(error), "cell") from error
    return replace(read, cell=cell, group=group) if read else Structure(scope.name, cell, group, ())


def _group(section: LatticeSection, scope: Scope, read: Structure | None, cell: np.ndarray) -> SpaceGroup:
    try:
        if isinstance(section.space_group, list):
            return SpaceGroup.from_operators(section.space_group)
        if section.space_group is not None:
            rhombohedral = cell[3] not in (0, 90) and cell[5] in (0, cell[3])
            group = SpaceGroup.from_symbol(section.space_group, [1, 1, 1, 60, 60, 60] if rhombohedral else None)
            if group.name.endswith(":1") and ":" not in section.space_group:
                raise ValueError(f"{group.name[:-2]} has two origins: write {group.name} or {group.name[:-1]}2")
            return group
    except ValueError as error:
        raise scope.error(str(error), "space_group") from error
    if read is None:
        raise scope.error("the phase needs a CIF under `file`, or a `space_group` and a `cell`")
    return read.group


def build_lattice(section: LatticeSection, scope: Scope, structure: Structure) -> CrystalLattice:
    here, lattice = scope.child("cell", name="cell"), Lattice.of(structure.group)
    chosen = array_of(
        [
            here.number(
                NAMES[index],
                getattr(section.cell, NAMES[index]),
                _LENGTH if index < 3 else _ANGLE,
                structure.cell[index],
            )
            for index in lattice.free
        ]
    )

    def dependent(index: int) -> Quantity:
        return lambda values: cell_of(lattice.metric(chosen(values)))[index]

    count = len(lattice.free)
    slopes = cell_of(lattice.metric(Dual(structure.cell[lattice.free], tuple(range(count)), np.eye(count)))).grad
    for index, name in enumerate(NAMES):
        number = getattr(section.cell, name)
        if index in lattice.free:
            continue
        if number is not None and not is_literal(number):
            scope.warn(
                f"In {structure.group.name}, {here.name}.{name} follows from symmetry; only its start is checked."
            )
        if np.abs(slopes[:, index]).max() > 1e-6:
            here.derive(name, dependent(index))
        if number is not None and not (isinstance(number, str) and not is_literal(number)):
            here.write(name, dependent(index))
    here.derive("volume", lambda values: volume_of(lattice.metric(chosen(values))))
    return CrystalLattice(structure.group, lambda values: lattice.metric(chosen(values)))
