"""The keys of a search over modes."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictBool

from lamella.parameters.numbers import Constant, Name, Section

Text = Annotated[str, Field(min_length=1, max_length=200)]


def _listed(value: object) -> object:
    """A lone value stands for a list of one."""
    return value if value is None or isinstance(value, list | tuple) else [value]


class ModeSearchSection(Section):
    """Finds the few modes of a supercell that explain the patterns, or a known structure."""

    kind: Literal["mode-search"]
    basis: Text | None = None
    """The supercell in the parent's axes, such as 2a,2b,2c. By default it is found from the peaks or the target."""
    method: Literal["inclusion", "exclusion", "genetic"] = "inclusion"
    """Add the best mode at each step, remove the least useful one, or breed sets of modes."""
    over: Literal["modes", "irreps", "coordinates"] = "modes"
    """What is switched on and off: single modes, all the modes of an irrep, or Cartesian coordinates of atoms."""
    phase: Name | None = None
    """The crystal phase that is the parent, if there are several."""
    target: Annotated[str, Field(min_length=1, max_length=4096)] | None = None
    """A CIF of the distorted structure, to be matched in place of the patterns."""
    mask: Annotated[list[Text], Field(max_length=1000), BeforeValidator(_listed)] = Field(default_factory=list)
    """Modes, irreps or parent sites that stay off, such as R5+ or X5-.O.*."""
    penalty: Annotated[
        Annotated[list[Annotated[Constant, Field(gt=0)]], Field(min_length=1, max_length=50)] | None,
        BeforeValidator(_listed),
    ] = None
    """The price p of a mode in Rwp/Rwp(min) + p·n. One value chooses the model; a list is a genetic sweep."""
    most: Annotated[int, Field(ge=1, le=100_000, strict=True)] | None = None
    """An inclusion goes on to so many modes. Otherwise it ends when further ones gain next to nothing."""
    shortlist: Annotated[int, Field(ge=1, le=100_000, strict=True)] = 12
    """An exclusion against patterns tries so many of the weakest modes at each step."""
    population: Annotated[int, Field(ge=4, le=1000, strict=True)] = 30
    """The models in each generation of a genetic search."""
    crossover: Annotated[Constant, Field(ge=0, lt=1)] = 0.8
    """The share of offspring that come from crossover. The rest are mutants."""
    linked: StrictBool = True
    """Whether a genetic search switches one component of an order parameter on all sites together."""
    patience: Annotated[int, Field(ge=1, le=10_000, strict=True)] = 20
    """A genetic search ends after so many generations without a better model."""
    generations: Annotated[int, Field(ge=1, le=10_000, strict=True)] = 1000
    """The most generations of a genetic search."""
    repeats: Annotated[int, Field(ge=1, le=50, strict=True)] = 1
    """Genetic searches at each penalty."""
    tolerance: Annotated[Constant, Field(gt=0, le=1)] = 0.01
    """In Å: smaller displacements break no symmetry, and a target is matched when no farther off on average."""
    rigid: list[Name] = Field(default_factory=list)
    """Labels or elements whose polyhedra only move, turn and breathe."""
    apart: list[Name] = Field(default_factory=list)
    """Labels of atoms that share a site, whose atoms may then move apart. Otherwise they move together."""
    seed: Annotated[int, Field(ge=0, lt=2**32, strict=True)] = 1
    """Of the random starts, and of the genetic search."""
    automatic: StrictBool = True
    """Whether to free background, peak position, cell and peak width unasked. Scale factors are always freed."""
    iterations: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 100
    """The most least-squares steps in one stage of a full refinement."""
