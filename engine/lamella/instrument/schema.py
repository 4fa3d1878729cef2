"""The keys of a pattern: its file, instrument and background."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from lamella.model.numbers import Constant, Name, Number, Section


class TchzSection(Section):
    """The Thompson-Cox-Hastings pseudo-Voigt. Widths are full widths at half maximum, in degrees of 2θ.

    Gaussian² = u tan²θ + v tanθ + w + z / cos²θ, and Lorentzian = x tanθ + y / cosθ.
    """

    kind: Literal["tchz"] = "tchz"
    u: Number | None = None
    v: Number | None = None
    w: Number | None = None
    z: Number | None = None
    x: Number | None = None
    y: Number | None = None


class PseudoVoigtSection(Section):
    """A pseudo-Voigt with FWHM² = u tan²θ + v tanθ + w and one Lorentzian fraction, as in DIFFaX."""

    kind: Literal["pseudo-voigt"]
    u: Number | None = None
    v: Number | None = None
    w: Number | None = None
    eta: Number | None = None


class NoProfileSection(Section):
    """No broadening: each point holds the mean intensity over its step. For simulations only."""

    kind: Literal["none"]


def _tchz_by_default(value: Any) -> Any:
    return {"kind": "tchz", **value} if isinstance(value, dict) else value


ProfileSection = Annotated[
    TchzSection | PseudoVoigtSection | NoProfileSection, Field(discriminator="kind"), BeforeValidator(_tchz_by_default)
]


class InstrumentSection(Section):
    radiation: Literal["xray", "neutron"] | None = None
    wavelength: Number | None = None
    """In Å, or a tube's line: CuKa is the doublet and CuKa1 its first line; likewise Cr, Fe, Co, Mo and Ag."""
    wavelength2: Number | None = None
    """A second line, in Å."""
    ratio: Number | None = None
    """The intensity of the second line over the first; 0.5 by default."""
    geometry: Literal["bragg-brentano", "debye-scherrer"] | None = None
    radius: Annotated[Constant, Field(gt=0)] | None = None
    """From sample to detector in mm; 240 by default."""
    zero: Number | None = None
    """Added to every calculated 2θ, in degrees."""
    bin_label: Literal["centre", "start"] = "centre"
    """`start` takes each x as the lower edge of its step, as DIFFaX and FAULTS do, which lowers zero by half a step."""
    displacement: Number | None = None
    """Of the sample, in mm. Bragg-Brentano: 2θ moves by −2·displacement·cosθ/radius."""
    shift_cos: Number | None = None
    """Degrees added to 2θ, times cosθ."""
    shift_sin: Number | None = None
    """Degrees added to 2θ, times sin2θ."""
    polarization: Number | None = None
    """P in the X-ray factor P + (1 − P) cos²2θ: 0.5 for a tube with no monochromator, near 1 at a synchrotron."""
    dispersion: StrictBool = True
    """Whether X-ray form factors include f′ and f″."""
    profile: ProfileSection = TchzSection()


class BackgroundCurve(Section):
    """A measured or precalculated pattern that is scaled and added."""

    file: Name
    scale: Number = 1.0


class BackgroundSection(Section):
    """The sum of all the parts given. With none given, a fit chooses a Chebyshev polynomial."""

    chebyshev: Annotated[int, Field(ge=0, le=60, strict=True)] | list[Number] | None = None
    """The number of terms, or their coefficients, over the fitted range."""
    points: list[tuple[Constant, Number]] | None = None
    """[x, y] pairs joined by straight lines, and level beyond the ends."""
    curves: list[BackgroundCurve] = Field(default_factory=list)


class PatternSection(Section):
    file: Annotated[str, Field(min_length=1, max_length=4096)] | None = None
    """The measured pattern. A simulation needs none."""
    range: tuple[Constant, Constant] | None = None
    step: Annotated[Constant, Field(gt=0)] | None = None
    """The step of a simulation."""
    exclude: list[tuple[Constant, Constant]] = Field(default_factory=list)
    weights: Literal["esd", "unit"] = "esd"
    """esd weighs a point by 1/σ², with σ from the file or else from counting statistics."""
    instrument: InstrumentSection = InstrumentSection()
    background: BackgroundSection = BackgroundSection()
    scales: dict[Name, Number] = Field(default_factory=dict)
    """The scale factor of each phase, by name. One that is left out is found from the data."""
