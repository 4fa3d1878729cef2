"""What a result says of an instrument."""

from collections.abc import Sequence

from lamella.numerics.records import record


@record
class InstrumentDescription:
    """The radiation, and the keys of the instrument's own kind."""

    radiation: str
    wavelengths: Sequence[tuple[float, float]] | None = None
    """Constant wavelength: each line's wavelength in Å and its share."""
    kev_per_d_star: float | None = None
    """Energy dispersive: the energy of a reflection with d = 1 Å."""
    zero: float | None = None
    """Time of flight in µs = zero + difc·d + difa·d² + difb/d."""
    difc: float | None = None
    difa: float | None = None
    difb: float | None = None
    function: str | None = None
    """Total scattering: I(Q), S(Q), F(Q) or G(r)."""
    qmin: float | None = None
    """G(r): the range in Å⁻¹ of its transform, and the resolution terms."""
    qmax: float | None = None
    qdamp: float | None = None
    qbroad: float | None = None
