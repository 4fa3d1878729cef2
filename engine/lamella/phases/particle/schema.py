"""The keys of a particle."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.parameters.numbers import Constant, Name, Number, Section
from lamella.phases.crystal.schema import CellSection
from lamella.phases.schema import CorrelatedSection, PhaseSection

Vector = tuple[Constant, Constant, Constant]


class FormFactorSection(Section):
    """For X-rays: f = c + Σ a·exp(−b·(Q/4π)²)."""

    a: Annotated[list[Constant], Field(max_length=10)]
    b: Annotated[list[Constant], Field(max_length=10)]
    c: Constant = 0.0


class TurbostraticSection(Section):
    """Layers stacked with random shifts and turns."""

    spacing: Number
    """In Å."""
    layers: Number
    """The mean number in a stack."""
    spread: Number = 0.3
    """The σ of the logarithm of that number."""


class ParticleSection(PhaseSection, CorrelatedSection):
    """A molecule, a nanoparticle, a fibril or a layer, atom by atom."""

    kind: Literal["particle"]
    file: Annotated[str, Field(min_length=1, max_length=4096)]
    """An .xyz with the atoms, or a CIF to cut them from."""
    block: Name | None = None
    """Which of the CIF's data blocks."""
    shape: Literal["sphere", "ellipsoid", "box", "cylinder", "fibril", "slab"] | None = None
    """What to cut from a CIF."""
    size: Number | None = None
    """In Å: the diameter, the edge or the thickness, along x."""
    size_y: Number | None = None
    """By default `size`. With it a fibril is rectangular, and without it round."""
    size_z: Number | None = None
    """Along the axis; by default `size`."""
    size_spread: Number | None = None
    """The σ of ln(size) in a lognormal distribution by number. The sizes are its medians."""
    centre: Vector | None = None
    """In fractions of the cell. Without it a finite shape is the mean over all centres, and its size can be refined."""
    axis: Vector | None = None
    """The particle's z: a direction [uvw], the Miller indices of a slab, or a Cartesian direction in an .xyz."""
    periodic: Annotated[list[Vector], Field(max_length=2)] = Field(default_factory=list)
    """One or two translations in Å that repeat the atoms of an .xyz."""
    length: Number | None = None
    """Of a fibril, or the diameter of a layer, in Å; 250 by default."""
    turbostratic: TurbostraticSection | None = None
    cell: CellSection = CellSection()
    stretch: Number | None = None
    """Multiplies the coordinates of an .xyz."""
    b: Number | None = None
    """The displacement parameter of all atoms, in Å²."""
    b_of: dict[Name, Number] = Field(default_factory=dict)
    """The same by element."""
    baseline_b: Annotated[Constant, Field(gt=0)] | None = None
    """In G(r), a copy with this B is subtracted as the baseline."""
    form_factors: dict[Name, FormFactorSection] = Field(default_factory=dict)
    """By element, in place of the tabulated ones."""
    method: Literal["auto", "debye", "hkl"] = "auto"
    """By default the faster one that applies."""
