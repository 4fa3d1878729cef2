"""A diffractometer that scans 2θ at one wavelength, or at a doublet."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lamella.crystal.scattering import Radiation
from lamella.instrument.profiles import Profile, build_profile
from lamella.instrument.pseudo_voigt import sum_peaks
from lamella.instrument.schema import InstrumentSection
from lamella.instrument.wavelengths import tube_lines
from lamella.model.parameters import Fixed, Freedom, Quantity, Stage, Values
from lamella.model.registry import Role
from lamella.model.scope import Scope
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.phases.base import Lines, Window

SampleWidths = Callable[[Dual], tuple[Dual | None, Dual | None]]

_DEGREES = 180 / math.pi
_LOWEST, _HIGHEST = 0.01, 179.5
"""The Lorentz factor is infinite at 0° and 180°, so lines stay between these."""
_DIRECT_BEAM = 0.75
"""A range that starts at 0° leaves out what lies below this angle, whose tails would swamp all else."""
_SEGMENTS = 64


@dataclass(frozen=True, eq=False)
class ConstantWavelength:
    radiation: Radiation
    spectrum: tuple[tuple[Quantity, Quantity], ...]
    """(wavelength, relative intensity) of each emission line."""
    zero: Quantity
    cos_theta_shift: Quantity
    sin_two_theta_shift: Quantity
    polarization: Quantity
    profile: Profile | None
    step: float

    def window(self, values: Values, x: np.ndarray, sample: SampleWidths) -> Window:
        """The lines that matter to points x. Edges move in steps, so that small changes leave them as they were."""
        values = values.without_derivatives()
        wavelengths = [float(wavelength(values)) for wavelength, _ in self.spectrum]
        longest, shortest = max(wavelengths), min(wavelengths)
        if self.profile is None:
            angles = _bin_edges(x)
            angles = angles - self._shift(values, Dual(np.radians(angles) / 2)).value
            edges = np.unique(_d_star(np.clip(angles, _LOWEST, _HIGHEST), wavelengths[0]))
            return Window(self.radiation, edges, wavelengths[0], self.step)

        def widths(two_theta: np.ndarray) -> np.ndarray:
            d_star = Dual(_d_star(two_theta, shortest))
            theta = Dual(np.radians(two_theta) / 2)
            return self._shape(values, theta, Dual(shortest), *sample(d_star))[0].value

        ends = np.clip(x[[0, -1]], _LOWEST, _HIGHEST)
        reach = np.minimum(10 * widths(ends), 5.0) + np.abs(self._shift(values, Dual(np.radians(ends) / 2)).value)
        margin = 2.0 ** np.ceil(np.log2(np.maximum(reach, 0.25)))
        # Towards the origin the Lorentz factor lifts tails far above anything measured, so stop half way there.
        low = _d_star(max(ends[0] - margin[0], ends[0] / 2, _LOWEST), longest)
        if x[0] < self.step < 1 < x[-1]:
            low = _d_star(_DIRECT_BEAM, longest)
        high = min(ends[1] + margin[1], (ends[1] + 180) / 2, _HIGHEST)
        knots = np.linspace(2 * math.asin(low * shortest / 2) * _DEGREES, high, _SEGMENTS + 1)
        at_knots = np.maximum(widths(knots), self.step / 4)
        counts = np.diff(knots) / np.minimum(at_knots[:-1], at_knots[1:])
        counts = np.ceil(2.0 ** (np.round(2 * np.log2(counts)) / 2))
        places = np.concatenate([[0], np.cumsum(counts)])
        angles = np.interp(np.arange(places[-1] + 1), places, knots)
        return Window(self.radiation, _d_star(angles, shortest), wavelengths[0], self.step)

    def position(self, values: Values, d_star: np.ndarray) -> np.ndarray:
        """Where the first emission line puts each d*; NaN beyond the limiting sphere."""
        sine = float(self.spectrum[0][0](values)) * d_star / 2
        theta = np.arcsin(np.where(sine < 1, sine, np.nan))
        return 2 * _DEGREES * theta + self._shift(values, Dual(theta)).value

    def describe(self, values: Values) -> dict[str, Any]:
        lines = [[float(wavelength(values)), float(share(values))] for wavelength, share in self.spectrum]
        return {"radiation": self.radiation.kind, "wavelengths": lines}

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        """The nominal d* of each x."""
        return _d_star(np.maximum(x, _LOWEST), float(self.spectrum[0][0](values)))

    def render(self, values: Values, lines: Lines, x: np.ndarray) -> Dual:
        """The pattern of the lines at x, as intensity per degree."""
        positions, areas, widths, etas = [], [], [], []
        total = sum((share(values) for _, share in self.spectrum), Dual(0.0))
        for wavelength_of, share in self.spectrum:
            wavelength = wavelength_of(values)
            inside = lines.d_star.value < _d_star(_HIGHEST, float(wavelength))
            seen = lines if inside.all() else lines[np.flatnonzero(inside)]
            sine = seen.d_star * (wavelength / 2)
            theta = dual.arcsin(sine)
            positions.append(theta * (2 * _DEGREES) + self._shift(values, theta))
            areas.append(seen.weight * (self._lorentz_polarization(values, sine) * (share(values) / total)))
            if self.profile is not None:
                fwhm, eta = self._shape(values, theta, wavelength, seen.gauss_squared, seen.lorentz)
                widths.append(fwhm)
                etas.append(eta)
        position, area = dual.concatenate(positions), dual.concatenate(areas)
        if self.profile is None:
            edges = _bin_edges(x)
            return Dual(np.histogram(position.value, edges, weights=area.value)[0] / np.diff(edges))
        return sum_peaks(x, position, area, dual.concatenate(widths), dual.concatenate(etas))

    def _shift(self, values: Values, theta: Dual) -> Dual:
        shift = self.zero(values)
        by_cosine, by_sine = self.cos_theta_shift(values), self.sin_two_theta_shift(values)
        if by_cosine.columns or by_cosine.value:
            shift = shift + by_cosine * dual.cos(theta)
        if by_sine.columns or by_sine.value:
            shift = shift + by_sine * dual.sin(2 * theta)
        return shift

    def _lorentz_polarization(self, values: Values, sine: Dual) -> Dual:
        squared = sine * sine
        polarization = self.polarization(values)
        return (polarization + (1 - polarization) * (1 - 2 * squared) ** 2) / (squared * dual.sqrt(1 - squared))

    def _shape(
        self, values: Values, theta: Dual, wavelength: Dual, gauss_squared: Dual | None, lorentz: Dual | None
    ) -> tuple[Dual, Dual]:
        assert self.profile is not None
        if gauss_squared is not None or lorentz is not None:
            degrees_per_d_star = wavelength * _DEGREES / dual.cos(theta)
            gauss_squared = None if gauss_squared is None else gauss_squared * degrees_per_d_star**2
            lorentz = None if lorentz is None else lorentz * degrees_per_d_star
        return self.profile.shape(values, theta, gauss_squared, lorentz)


def _d_star(two_theta: np.ndarray | float, wavelength: float) -> np.ndarray:
    return 2 * np.sin(np.radians(two_theta) / 2) / wavelength


def _bin_edges(x: np.ndarray) -> np.ndarray:
    return np.concatenate([[1.5 * x[0] - 0.5 * x[1]], (x[1:] + x[:-1]) / 2, [1.5 * x[-1] - 0.5 * x[-2]]])


def build_spectrum(section: InstrumentSection, scope: Scope) -> tuple[tuple[Quantity, Quantity], ...]:
    if section.wavelength is None and section.radiation == "neutron":
        raise scope.error("the instrument needs a wavelength in Å")
    if section.wavelength is None:
        scope.warn("No wavelength is given, so Cu Kα (1.5406 and 1.5444 Å) is assumed.")
        section = section.model_copy(update={"wavelength": "CuKa"})
    role = Role(Stage.CELL, low=0.005, high=30.0)
    tube = tube_lines(section.wavelength) if isinstance(section.wavelength, str) else None
    if tube and section.radiation == "neutron":
        raise scope.error(f"{section.wavelength} is an X-ray line; give the neutron wavelength in Å", "wavelength")
    first = Fixed(tube[0]) if tube else scope.number("wavelength", section.wavelength, role)
    if section.wavelength2 is None and not (tube and len(tube) == 2):
        if section.ratio is not None:
            raise scope.error("`ratio` needs a second line: add wavelength2", "ratio")
        return ((first, Fixed(1.0)),)
    second = scope.number("wavelength2", section.wavelength2, role, tube[-1] if tube else None)
    return (first, Fixed(1.0)), (second, scope.number("ratio", section.ratio, Role(Stage.WIDTH, low=0.0), 0.5))


def build_constant_wavelength(
    section: InstrumentSection, scope: Scope, x: np.ndarray, typical_width: float
) -> ConstantWavelength:
    if x[-1] > 180 or x[-1] <= _LOWEST:
        raise scope.error(f"the pattern runs from {x[0]:g} to {x[-1]:g}, which cannot be 2θ in degrees")
    spectrum = build_spectrum(section, scope)
    kind = section.radiation or "xray"
    flat_plate = (section.geometry or ("bragg-brentano" if kind == "xray" else "debye-scherrer")) == "bragg-brentano"
    radius = section.radius or 240.0
    shift = Role(Stage.POSITION, Freedom.OPTIONAL, -5.0, 5.0)
    manual = Role(Stage.POSITION, low=-5.0, high=5.0)
    displacement = scope.number("displacement", section.displacement, shift if flat_plate else manual, 0.0)
    by_cosine = scope.number("shift_cos", section.shift_cos, manual, 0.0)
    by_sine = scope.number("shift_sin", section.shift_sin, manual, 0.0)
    # A flat plate is displaced along its normal, and a capillary along the beam.
    per_mm = (-2 * _DEGREES / radius, 0.0) if flat_plate else (0.0, _DEGREES / radius)
    if kind == "neutron" and section.polarization is not None:
        raise scope.error("`polarization` applies to X-rays only", "polarization")
    polarization = scope.number("polarization", section.polarization, Role(low=0, high=1), 0.5 if kind == "xray" else 1)
    step = float(np.median(np.diff(x)))
    zero = scope.number("zero", section.zero, shift, 0.0)
    return ConstantWavelength(
        Radiation(kind, scope.start(spectrum[0][0]) if section.dispersion else None),
        spectrum,
        zero if section.bin_label == "centre" else lambda values: zero(values) - step / 2,
        lambda values: by_cosine(values) + displacement(values) * per_mm[0],
        lambda values: by_sine(values) + displacement(values) * per_mm[1],
        polarization,
        build_profile(section.profile, scope, x, step, typical_width),
        step,
    )
