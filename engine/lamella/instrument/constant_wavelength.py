"""A diffractometer that scans 2θ at one wavelength, or at a doublet."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.scattering import Radiation
from lamella.errors import InputError
from lamella.instrument.axial import MEAN_SHIFT, axial_peaks
from lamella.instrument.base import SEGMENTS, SampleWidths, leaves_between, stepped_up
from lamella.instrument.description import InstrumentDescription
from lamella.instrument.geometry import Geometry, build_geometry
from lamella.instrument.lines import Lines, Window
from lamella.instrument.profiles import Profile, build_profile
from lamella.instrument.schema import InstrumentSection
from lamella.instrument.spectrum import Emission
from lamella.instrument.summation import Peaks
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope

_DEGREES = 180 / math.pi
_LOWEST, _HIGHEST = 0.01, 179.5
"""The Lorentz factor is infinite at 0° and 180°, so lines stay between these."""
_DIRECT_BEAM = 0.01
"""A wide-angle pattern leaves out lines below this d*, whose tails would swamp all else."""
_NO_ASYMMETRY = 1e-4


def _exponential_rule(length: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for exp(−u) that leave no ripple in a peak whose FWHM is 1/`length`."""
    if length < 0.4:
        return np.polynomial.laguerre.laggauss(int(2.5 + 20 * max(length, 0)))
    nodes, weights = np.polynomial.legendre.leggauss(int(min(6 + 25 * length, 400)))
    depths = 5 * (nodes + 1)
    return depths, weights * np.exp(-depths) / (weights @ np.exp(-depths))


@dataclass(frozen=True, eq=False)
class ConstantWavelength:
    radiation: Radiation
    x: np.ndarray
    emission: Emission
    geometry: Geometry
    zero: Quantity
    cos_theta_shift: Quantity
    sin_two_theta_shift: Quantity
    polarization: Quantity
    asymmetry: Quantity
    profile: Profile | None
    step: float

    def window(self, values: Values, sample: SampleWidths) -> Window:
        x, wavelengths = self.x, [float(wavelength(values)) for wavelength, _ in self.emission]
        longest, shortest = max(wavelengths), min(wavelengths)

        def having(edges: np.ndarray) -> Window:
            def tilt(d_star: np.ndarray) -> np.ndarray:
                return self.geometry.tilt(np.arcsin(np.minimum(d_star * wavelengths[0] / 2, 1)))

            return Window(self.radiation, edges, wavelengths[0], self.step, tilt)

        if self.profile is None:
            angles = _bin_edges(x)
            angles = np.clip(angles - self._shift(values, Dual(np.radians(angles) / 2)).value, _LOWEST, _HIGHEST)
            return having(np.unique([_d_star(angles, wavelength) for wavelength in wavelengths]))

        def widths(two_theta: np.ndarray) -> np.ndarray:
            theta, d_star = Dual(np.radians(two_theta) / 2), Dual(_d_star(two_theta, shortest))
            return self._shape(values, theta, Dual(shortest), *sample(d_star))[0].value

        ends = np.clip(x[[0, -1]], _LOWEST, _HIGHEST)
        reach = np.minimum(10 * widths(ends), 5.0) + np.abs(self._shift(values, Dual(np.radians(ends) / 2)).value)
        margin = stepped_up(np.maximum(reach, 0.25))
        high = min(ends[1] + margin[1], (ends[1] + 180) / 2, _HIGHEST)
        # Towards the origin the Lorentz factor lifts tails far above anything measured, so stop half way there.
        low = _d_star(max(ends[0] - margin[0], ends[0] / 2, _LOWEST), longest)
        low = max(low, _DIRECT_BEAM * (_d_star(high, longest) > 15 * _DIRECT_BEAM))
        knots = np.linspace(2 * math.asin(low * shortest / 2) * _DEGREES, high, SEGMENTS + 1)
        return having(_d_star(leaves_between(knots, np.maximum(widths(knots), self.step / 4)), shortest))

    def describe(self, values: Values) -> InstrumentDescription:
        lines = [(float(wavelength(values)), float(share(values))) for wavelength, share in self.emission]
        return InstrumentDescription(radiation=self.radiation.kind, wavelengths=lines)

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        return _d_star(np.maximum(x, _LOWEST), float(self.emission[0][0](values)))

    def _placed(self, values: Values, lines: Lines) -> tuple[np.ndarray, Dual, Dual, Dual, Dual]:
        """For each line at each wavelength that reaches it: the line, the wavelength, θ, the position and the area."""
        wavelengths, shares = (dual.stack([pair[part](values) for pair in self.emission]) for part in (0, 1))
        which, line = np.nonzero(np.outer(wavelengths.value, lines.d_star.value) < _d_star(_HIGHEST, 1.0))
        wavelength, share = (
            (wavelengths[0], Dual(1.0)) if len(shares) == 1 else (wavelengths[which], (shares / shares.sum())[which])
        )
        sine = lines.d_star[line] * (wavelength / 2)
        theta, polarization, s = dual.arcsin(sine), self.polarization(values), sine.value
        cosine2, cos_two_theta = 1 - s * s, 1 - 2 * s * s
        lorentz = 1 / (s * s * np.sqrt(cosine2))
        polarized = polarization.value + (1 - polarization.value) * cos_two_theta**2
        slope = polarized * (s / cosine2 - 2 / s) - 8 * (1 - polarization.value) * cos_two_theta * s
        factor = dual.chain(
            lorentz * polarized, (sine, lorentz * slope), (polarization, lorentz * (1 - cos_two_theta**2))
        )
        factor = factor * (share * self.geometry.transmission(values, theta))
        return line, wavelength, theta, theta * (2 * _DEGREES) + self._shift(values, theta), factor

    def peaks(self, values: Values, lines: Lines) -> Peaks:
        line, wavelength, theta, position, factor = self._placed(values, lines)
        sample = (None if one is None else one[line] for one in (lines.gauss_squared, lines.lorentz))
        fwhm, eta = self._shape(values, theta, wavelength, *sample)
        asymmetry, extent = self.asymmetry(values), None
        if asymmetry.columns or float(asymmetry) > _NO_ASYMMETRY:
            # No ray can be turned back through the beam, which bounds the extent at the lowest angles.
            extent = dual.minimum(asymmetry**2 * (_DEGREES / 2) / dual.tan(2 * theta), theta * _DEGREES)
            position = position - extent * MEAN_SHIFT
        depth = self.geometry.depth(values, theta)
        if depth is None or not len(line):
            return axial_peaks(line, factor, position, fwhm, eta, extent)
        rule = _exponential_rule(float((depth.value * _DEGREES / fwhm.value).max()))
        depths, shares = (np.repeat(one, len(line)) for one in rule)
        each = np.tile(np.arange(len(line)), len(rule[0]))
        deeper = position[each] - depth[each] * (depths * _DEGREES)
        return axial_peaks(
            line[each], factor[each] * shares, deeper, fwhm[each], eta[each], None if extent is None else extent[each]
        )

    def render(self, values: Values, lines: Lines) -> Dual:
        if self.profile is not None:
            return self.peaks(values, lines).draw(self.x, lines.weight)
        if lines.gauss_squared is not None or lines.lorentz is not None:
            raise InputError(
                "the profile `none` cannot show size, strain, a layer width or an ensemble; give a peak shape"
            )
        line, _, _, position, factor = self._placed(values, lines)
        edges = _bin_edges(self.x)
        return Dual(
            np.histogram(position.value, edges, weights=lines.weight.value[line] * factor.value)[0] / np.diff(edges)
        )

    def _shift(self, values: Values, theta: Dual) -> Dual:
        shift = self.zero(values) + self.geometry.shift(values, theta) * _DEGREES
        by_cosine, by_sine = self.cos_theta_shift(values), self.sin_two_theta_shift(values)
        if by_cosine.columns or by_cosine.value:
            shift = shift + by_cosine * dual.cos(theta)
        if by_sine.columns or by_sine.value:
            shift = shift + by_sine * dual.sin(2 * theta)
        return shift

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


def build_constant_wavelength(
    section: InstrumentSection, scope: Scope, x: np.ndarray, emission: Emission, typical_width: float
) -> ConstantWavelength:
    if x[-1] > 180 or x[-1] <= _LOWEST:
        raise scope.error(
            f"the pattern runs from {x[0]:g} to {x[-1]:g}, which cannot be 2θ in degrees; a flight time needs `difc`"
        )
    kind, step = section.radiation or "xray", float(np.median(np.diff(x)))
    if kind != "xray" and section.polarization is not None:
        raise scope.error("`polarization` applies to X-rays only", "polarization")
    # A polarised beam comes from a synchrotron, where samples are capillaries.
    tube = kind == "xray" and (scope.peek("polarization", section.polarization) or 0) < 0.9
    geometry = build_geometry(section, scope, section.geometry or ("bragg-brentano" if tube else "debye-scherrer"))
    manual = ParameterRole(Stage.POSITION, low=-5.0, high=5.0)
    # Zero and displacement together are almost a change of cell, and would trade the true one for a better shape.
    zero = scope.number(
        "zero", section.zero, ParameterRole(Stage.POSITION, Freedom.OPTIONAL, -5.0, 5.0, rivals=scope.name), 0.0
    )
    freedom = Freedom.FIXED if section.calibrated or kind == "electron" else Freedom.OPTIONAL
    asymmetry = scope.number(
        "asymmetry",
        section.asymmetry or None,
        ParameterRole(Stage.WIDTH, freedom, _NO_ASYMMETRY, 0.5, power=2),
        _NO_ASYMMETRY,
    )
    return ConstantWavelength(
        Radiation(kind, scope.start(emission[0][0]) if section.dispersion else None),
        x,
        emission,
        geometry,
        zero if section.bin_label == "centre" else lambda values: zero(values) - step / 2,
        scope.number("shift_cos", section.shift_cos, manual, 0.0),
        scope.number("shift_sin", section.shift_sin, manual, 0.0),
        scope.number("polarization", section.polarization, ParameterRole(low=0, high=1), 0.5 if kind == "xray" else 1),
        asymmetry,
        build_profile(section, scope, x, step, typical_width),
        step,
    )
