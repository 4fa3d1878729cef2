"""The keys of a stack phase."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from lamella.parameters.numbers import Constant, Name, Number, Section, one_or_two, validated_by
from lamella.phases.schema import PhaseSection
from lamella.phases.stack.chain.schema import ChainKeys, FaultKeys
from lamella.phases.stack.layers.schema import LayerKeys, LayerSection
from lamella.phases.stack.mixed.schema import InterlayerKeys, MixedLayerKeys
from lamella.phases.stack.recipe import StackRecipe

Count = Annotated[int, Field(ge=1, le=100_000, strict=True)]
MAX_THICKNESS = 5000
"""In layers. A judgement: the time for a finite stack grows with its thickness, and `mean_thickness` serves beyond."""


def _thickness(value: object) -> int | str:
    if value == "infinite":
        return "infinite"
    if type(value) is int and 1 <= value <= MAX_THICKNESS:
        return value
    raise ValueError(f"expected `infinite` or a whole number of layers up to {MAX_THICKNESS}; see also mean_thickness")


class LayerCell(Section):
    """The in-plane cell that all layers share. The stacking direction is normal to it."""

    a: Number
    b: Number
    gamma: Number = 90.0


class Uncertainty(Section):
    """Gaussian spread of a stacking vector, as anisotropic B terms in Å² (DIFFaX's C11 to C23)."""

    b11: Number = 0.0
    b22: Number = 0.0
    b33: Number = 0.0
    b12: Number = 0.0
    b13: Number = 0.0
    b23: Number = 0.0


class Transition(InterlayerKeys, FaultKeys):
    """A step from one layer to the next."""

    source: Name = Field(alias="from")
    to: Name
    p: Number | None = None
    """The probability. Left out, it is what the other transitions from that layer leave."""
    shift: tuple[Number, Number] = (0.0, 0.0)
    """The in-plane part of the stacking vector, fractional."""
    height: Number
    """From the origin of one layer to that of the next, in Å."""
    uncertainty: Uncertainty = Uncertainty()
    random_shift: Literal["a", "b", "ab"] | None = None
    """Adds an offset that is uniformly random along a, along b, or over the whole plane."""


class EnsembleSection(Section):
    """Settings of the `ensemble` method (Coelho, Evans and Lewis, J. Appl. Cryst. 49 (2016) 1740)."""

    structures: Count = 200
    """Nstr, the number of generated sequences."""
    layers: Count = 200
    """Nv, the number of layers in each. Left out, it is 1000 in a fit of probabilities or uncertainties."""
    q: Annotated[Constant, Field(gt=0)] | None = 0.5
    """How closely the generated transition counts must match the expected ones; null for no constraint."""
    balanced: StrictBool = True
    """Also matches the counts of pairs up to 32 layers apart, which lowers the noise. The paper does not."""
    smoothing: Number = 3.0
    """τ of the smoothing function; 0 turns smoothing off."""
    seed: Annotated[int, Field(ge=0, lt=2**32, strict=True)] = 1
    fixed_composition: StrictBool = False
    """Gives every single stack the overall chemical composition, to the nearest layer."""
    correlation_length: Number = 0.0
    """The number of layers over which one fault makes another less likely. The mean rate of faults is kept."""


class SequenceFile(Section):
    """Explicit stacks."""

    file: Annotated[str, Field(min_length=1, max_length=4096)]
    """A text file of layer names from the bottom up, one stack a line."""


class StackSection(PhaseSection, LayerKeys, ChainKeys, MixedLayerKeys):
    """Layers that follow one another by probabilities, or in given sequences."""

    kind: Literal["stack"]
    cell: LayerCell
    layers: Annotated[dict[Name, LayerSection], Field(min_length=1, max_length=100)]
    transitions: Annotated[list[Transition], Field(min_length=1, max_length=10_000)]
    """A pair of layers may have several, with different stacking vectors. A pair with none has probability 0."""
    method: Literal["exact", "ensemble"] = "exact"
    """`exact` sums over all sequences, and `ensemble` over generated ones."""
    ensemble: EnsembleSection = EnsembleSection()
    thickness: Annotated[int | Literal["infinite"], validated_by(_thickness)] = "infinite"
    """The number of layers in every stack."""
    mean_thickness: Number | None = None
    """The mean number N of layers that scatter coherently: each step loses the fraction 1/N of the correlation.
    The default is 1000 for an infinite stack, and no such loss for a finite one."""
    width: Annotated[Number | tuple[Number, Number] | None, validated_by(one_or_two)] = None
    """The width of the layers in Å, or the widths along a and b. Infinite when left out."""
    width_model: Literal["scherrer", "diffax"] = "scherrer"
    """How a finite width broadens the rods; `diffax` copies that program's approximation."""
    sequence: Annotated[list[Name], Field(min_length=1, max_length=100_000)] | None = None
    """One explicit stack, as layer names from the bottom up. Probabilities are then not used."""
    sequences: SequenceFile | None = None
    """Many explicit stacks, whose intensities are averaged. Probabilities are then not used."""
    rods: Literal["all", "00l"] = "all"
    """`00l` keeps the basal peaks alone."""
    built: StackRecipe | None = None
    """Written by the workbench's layer builder, to reopen the stack there."""
