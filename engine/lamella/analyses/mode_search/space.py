"""What a model's search ranges over: the supercell, the patterns of displacement on it, and their genes."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg

from lamella.analyses.mode_search.schema import ModeSearchSection
from lamella.crystallography.structure import Structure
from lamella.distortions.fitter import parent_name, parent_of
from lamella.distortions.genes import Genes, GeneScore, groups
from lamella.errors import InputError
from lamella.formats.cif.structure import read_structure
from lamella.model.model import Model
from lamella.symmetry.decomposition import Decomposition, decompose
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.rigid_modes import modes_with
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

MOST_ATOMS = 1500


@dataclass(frozen=True)
class Column:
    name: str
    block: str
    """The irrep of a mode, or the atom of a coordinate."""
    branch: str
    site: str


@dataclass(frozen=True, eq=False)
class Space:
    model: Model
    section: ModeSearchSection

    def mistake(self, message: str, key: str) -> InputError:
        return InputError.of([self.model.locate(message, ("analysis", key))])

    @property
    def phase(self) -> str:
        return parent_name(self.model, self.section.phase)

    @property
    def parent_file(self) -> str:
        name = getattr(self.model.section.phases[self.phase], "file", None)
        if name is None:
            raise self.mistake("the parent of a search must come from a CIF", "phase")
        return str(name)

    @cached_property
    def parent(self) -> Structure:
        if self.section.target is None:
            return parent_of(self.model, self.section.phase)
        block = getattr(self.model.section.phases[self.phase], "block", None)
        return read_structure(self.model.files.read(self.parent_file), self.parent_file, block)

    @cached_property
    def _decomposition(self) -> Decomposition:
        assert self.section.target is not None
        return decompose(self.parent, read_structure(self.model.files.read(self.section.target), self.section.target))

    @cached_property
    def cell(self) -> Supercell:
        basis, parent = self.section.basis, self.parent
        if basis is None and self.section.target is None:
            raise self.mistake("a mode search needs the supercell as `basis`, such as 2a,2b,2c, or a `target`", "basis")
        try:
            cell = Supercell.of(parent, parse_basis(basis)) if basis else None
        except InputError as error:
            raise self.mistake(str(error), "basis") from error
        cell = cell or Supercell.of(parent, self._decomposition.subgroup.lattice)
        if len(cell) > MOST_ATOMS:
            raise self.mistake(f"the supercell has {len(cell):,} atoms, and a search may have {MOST_ATOMS:,}", "basis")
        return cell

    @cached_property
    def child(self) -> Subgroup:
        return Subgroup.of_lattice(self.cell.lattice)

    @cached_property
    def target(self) -> tuple[np.ndarray, np.ndarray]:
        """Its displacements on this cell's atoms, and its strain."""
        found = self._decomposition
        if not found.subgroup.has_translations(self.cell.lattice).all():
            raise self.mistake("the target's cell does not fit this supercell; leave out `basis`", "basis")
        pattern = (found.modes.vectors @ found.amplitudes).reshape(-1, 3)
        return pattern[found.modes.cell.atoms_at(self.cell.positions, self.cell.sites)], found.strain

    def _coordinates(self) -> tuple[np.ndarray, list[Column]]:
        if self.section.rigid:
            raise self.mistake("rigid polyhedra need a search over modes or irreps", "rigid")
        labels = [self.parent.sites[site].label for site in self.cell.sites]
        atoms = {at: f"{labels[at]}_{number}" for orbit in groups(labels) for number, at in enumerate(orbit, 1)}
        names = [(f"{atoms[at]}.{axis}", at) for at in range(len(labels)) for axis in "xyz"]
        return np.eye(len(names)), [Column(name, atoms[at], name, labels[at]) for name, at in names]

    def _modes(self) -> tuple[np.ndarray, list[Column], list[int]]:
        """With the three modes that best hold the origin, which no pattern can fix."""
        modes = modes_with(self.parent, self.child, self.section.rigid)
        order = 3 * modes.cell.atoms_at(self.cell.positions, self.cell.sites)[:, None] + np.arange(3)
        vectors = modes.vectors[order.ravel()]
        columns = [
            Column(one.name, one.irrep, f"{one.irrep}.{one.k}.{one.component}", one.site) for one in modes.labels
        ]
        heaviest = max(range(len(self.parent.sites)), key=lambda site: self.parent.sites[site].species.mass)
        shifts = np.kron(self.cell.sites == heaviest, np.eye(3)) @ vectors
        return vectors, columns, scipy.linalg.qr(np.round(shifts, 9), pivoting=True, mode="r")[1][:3].tolist()

    @cached_property
    def _unmasked(self) -> tuple[np.ndarray, list[Column], list[str]]:
        vectors, columns, anchors = (*self._coordinates(), []) if self.section.over == "coordinates" else self._modes()
        masked = set() if self.section.target else set(anchors)
        for text in self.section.mask:
            found = [
                at
                for at, one in enumerate(columns)
                if text in (one.name, one.block, one.site) or fnmatchcase(one.name, text)
            ]
            if not found:
                raise self.mistake(f"the mask {text} matches nothing; names are like {columns[-1].name}", "mask")
            masked.update(found)
        if not (kept := [at for at in range(len(columns)) if at not in masked]):
            raise self.mistake("nothing is left to search: enlarge the supercell, or mask less", "mask")
        return vectors[:, kept], [columns[at] for at in kept], [columns[at].name for at in sorted(masked)]

    @property
    def vectors(self) -> np.ndarray:
        """(3·atoms, columns) of unit length, and orthogonal unless polyhedra are rigid."""
        return self._unmasked[0]

    @property
    def columns(self) -> list[Column]:
        return self._unmasked[1]

    @property
    def masked(self) -> list[str]:
        return self._unmasked[2]

    @cached_property
    def genes(self) -> Genes:
        columns, blocks = self.columns, groups(one.block for one in self.columns)
        if self.section.over == "irreps":
            alone = groups(range(len(blocks)))
            return Genes([columns[block[0]].block for block in blocks], blocks, alone, alone)
        branches = groups(one.branch for one in columns)
        return Genes([one.name for one in columns], groups(range(len(columns))), blocks, branches)

    def pattern(self, score: GeneScore) -> np.ndarray:
        return (self.vectors[:, self.genes.columns(score.active)] @ np.array(score.amplitudes)).reshape(-1, 3)


@lru_cache(maxsize=1)
def space_of(model: Model) -> Space:
    """Each process builds the modes once for all the items that it is given."""
    assert isinstance(model.section.analysis, ModeSearchSection)
    return Space(model, model.section.analysis)
