"""Chooses the instrument for a pattern's axis."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.formats.pattern import Axis
from lamella.instrument.base import Instrument
from lamella.instrument.constant_wavelength import build_constant_wavelength
from lamella.instrument.energy_dispersive import build_energy_dispersive
from lamella.instrument.schema import BackToBackSection, InstrumentSection, TchzSection
from lamella.instrument.spectrum import build_emission
from lamella.instrument.time_of_flight import build_time_of_flight
from lamella.parameters.scope import Scope

_SCAN_KEYS = (
    *(
        "wavelength",
        "wavelength2",
        "ratio",
        "voltage",
        "polarization",
        "asymmetry",
        "slit",
        "incidence",
        "transparency",
    ),
    *("displacement", "displacement_across", "shift_cos", "shift_sin"),
)
_FLIGHT_KEYS = ("difc", "difa", "difb")
_NAMES = {"two_theta": "2θ", "tof": "flight time", "q": "Q", "d": "d", "r": "r", "energy": "energy"}


@dataclass(frozen=True)
class Peak:
    """Where the tallest peak of a pattern is, and its FWHM."""

    position: float
    width: float


def axis_of(section: InstrumentSection, stated: Axis | None, of_file: Axis | None, scope: Scope) -> Axis:
    axis = stated or of_file or ("two_theta" if section.difc is None else "tof")
    if stated and of_file and stated != of_file:
        scope.warn(
            f"The file of {scope.name} says that its axis is {_NAMES[of_file]}; it is taken as {_NAMES[stated]}."
        )
    return axis


def is_flight(section: InstrumentSection, axis: Axis) -> bool:
    return axis == "tof" or (axis in ("q", "d") and section.difc is not None)


def build_instrument(
    section: InstrumentSection, scope: Scope, axis: Axis, x: np.ndarray, tallest: Peak | None, floating: bool
) -> tuple[Instrument, bool]:
    """The instrument, and whether its own axis runs against x. Q and d are mapped to 2θ or to flight time."""
    flight = is_flight(section, axis)
    foreign = (
        _SCAN_KEYS
        if flight
        else (*_SCAN_KEYS, *_FLIGHT_KEYS, "absorption")
        if axis == "energy"
        else (*_FLIGHT_KEYS, "spectrum")
    )
    for key in ("qmin", "qmax", "qdamp", "qbroad"):
        if getattr(section, key) is not None:
            raise scope.error(f"`{key}` belongs to total scattering; give the pattern a `function`", key)
    for key in foreign:
        if getattr(section, key) is not None:
            raise scope.error(f"`{key}` does not apply to this pattern, whose axis is {_NAMES[axis]}", key)
    if (section.radiation or "") not in (
        ("", "neutron") if flight else ("", "xray") if axis == "energy" else ("", "xray", "neutron", "electron")
    ):
        raise scope.error(f"the radiation cannot be {section.radiation} on an axis of {_NAMES[axis]}", "radiation")
    if isinstance(section.profile, BackToBackSection) != flight and section.profile != TchzSection():
        raise scope.error("a flight-time pattern takes the profile back-to-back, and no other pattern does", "profile")
    if axis in ("q", "d") and x[0] <= 0 and (flight or axis == "d"):
        raise scope.error(f"the pattern starts at {x[0]:g}, which has no place on this instrument; set its `range`")
    if axis == "energy":
        return build_energy_dispersive(section, scope, x, tallest.width if tallest else 0.01 * x[-1] / 2), False
    d_star = x / (2 * math.pi) if axis == "q" else 1 / x if axis == "d" else None
    if flight:
        difc = scope.peek("difc", section.difc) or 1.0
        zero, difa, difb = (scope.peek(key, getattr(section, key)) or 0.0 for key in ("zero", "difa", "difb"))
        own = x if d_star is None else zero + difc / d_star + difa / d_star**2 + difb * d_star
        width = tallest.width / tallest.position if tallest else 0.004
        return build_time_of_flight(section, scope, np.sort(own), width, floating), bool(own[0] > own[-1])
    emission = build_emission(section, scope, floating)
    wavelength, own = scope.start(emission[0][0]), x
    if d_star is not None:
        if d_star.max() * wavelength >= 2:
            raise scope.error(f"a wavelength of {wavelength:g} Å reaches only Q = {4 * math.pi / wavelength:.4g} Å⁻¹")
        own = 2 * np.degrees(np.arcsin(d_star * wavelength / 2))
    width = 0.065 * wavelength
    if tallest:
        width = float(np.ptp(np.interp(tallest.position + np.array([-0.5, 0.5]) * tallest.width, x, own)))
    return build_constant_wavelength(section, scope, np.sort(own), emission, width), bool(own[0] > own[-1])
