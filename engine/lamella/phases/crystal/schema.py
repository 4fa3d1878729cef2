"""The keys of a crystal phase."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.crystallography.structure import MAX_SITES
from lamella.parameters.numbers import Constant, Name, Number, Section
from lamella.phases.crystal.magnetism.schema import MagneticSection
from lamella.phases.schema import CorrelatedSection, PhaseSection


class CellSection(Section):
    """Parameters that the space group fixes may be left out."""

    a: Number | None = None
    b: Number | None = None
    c: Number | None = None
    alpha: Number | None = None
    beta: Number | None = None
    gamma: Number | None = None


class AtomSection(Section):
    """An atom of a crystal. x, y and z are fractions of the cell, and u11 to u12 are in Å²."""

    type: Name | None = None
    """An element, ion or isotope: C, O2-, Ni3+, D, 7Li."""
    x: Number | None = None
    y: Number | None = None
    z: Number | None = None
    occupancy: Number | None = None
    b: Number | None = None
    """Isotropic displacement parameter in Å². It replaces a file's anisotropic ones."""
    u11: Number | None = None
    u22: Number | None = None
    u33: Number | None = None
    u23: Number | None = None
    u13: Number | None = None
    u12: Number | None = None


class Restraint(Section):
    """Pulls all like bonds or angles towards a value. Atoms are named by label or by element."""

    distance: tuple[Name, Name] | None = None
    angle: tuple[Name, Name, Name] | None = None
    """The apex in the middle."""
    value: Annotated[Constant, Field(gt=0, le=180)]
    """In Å or degrees."""
    esd: Annotated[Constant, Field(gt=0)]


class RigidBodySection(Section):
    """Atoms that keep the shape they start with, and move and turn together as their sites allow."""

    atoms: Annotated[list[Name], Field(min_length=2)]
    centre: tuple[Constant, Constant, Constant] | None = None
    """The point that it turns about, in fractions. Half a molecule needs the symmetry centre that completes it."""
    refine: list[Literal["translation", "rotation", "size"]] = Field(default=["translation", "rotation"])


class LatticeSection(PhaseSection):
    """A phase with a cell and a space group."""

    file: Annotated[str, Field(min_length=1, max_length=4096)] | None = None
    """A CIF. The other keys override it."""
    block: Name | None = None
    """Which of the CIF's data blocks."""
    space_group: Name | list[Name] | None = None
    """A Hermann-Mauguin symbol, a number, or a list of operators such as -x,y+1/2,-z."""
    cell: CellSection = CellSection()


class CrystalSection(LatticeSection, CorrelatedSection):
    """An ordinary crystal, from a CIF or written out."""

    kind: Literal["crystal"]
    atoms: Annotated[dict[Name, AtomSection], Field(max_length=MAX_SITES)] = Field(default_factory=dict)
    """By label. A label that the file lacks adds an atom, and needs a type and coordinates."""
    refine: list[Literal["coordinates", "b", "anisotropic", "occupancy", "moments"]] = Field(default_factory=list)
    """Marks these for all atoms, as far as symmetry allows. `refine: false` on a number exempts it."""
    extinction: Number | None = None
    """The size in µm of the perfect blocks, whose strong reflections are weakened by primary extinction."""
    magnetic: MagneticSection | None = None
    restraints: list[Restraint] = Field(default_factory=list)
    rigid_bodies: dict[Name, RigidBodySection] = Field(default_factory=dict)
