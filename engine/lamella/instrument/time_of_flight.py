"""A bank of detectors at a pulsed neutron source. x is the flight time in µs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.scattering import Radiation
from lamella.instrument.absorption import cylinder_by_strength
from lamella.instrument.back_to_back import back_to_back_peaks
from lamella.instrument.base import SEGMENTS, SampleWidths, leaves_between, stepped_up
from lamella.instrument.description import InstrumentDescription
from lamella.instrument.lines import Lines, Window
from lamella.instrument.pseudo_voigt import from_voigt
from lamella.instrument.schema import BackToBackSection, InstrumentSection
from lamella.instrument.spectrum import Incident
from lamella.instrument.summation import Peaks
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Own, Quantity, Stage, Values, array_of
from lamella.parameters.registry import Alternative, ParameterRole
from lamella.parameters.scope import Scope

_POWERS = {
    "alpha": {"0": 0, "1": -1},
    "beta": {"0": 0, "1": -4, "q": -2},
    "sigma": {"0": 0, "1": 2, "2": 4, "q": 1},
    "gamma": {"0": 0, "1": 1, "2": 2},
}
"""The power of d that each term of the profile goes with."""
_EIGHT_LN2 = 8 * math.log(2)
_THERMAL_WAVELENGTH = 1.798
_QUICKEST, _WIDEST = 1.5e-4, 0.05
"""The shortest and longest time constants, as a share of the flight time."""


@dataclass(frozen=True, eq=False)
class TimeOfFlight:
    radiation: Radiation
    x: np.ndarray
    calibration: Quantity
    """zero, difc, difa and difb."""
    terms: dict[str, Quantity]
    theta: float
    absorption: Quantity | None
    incident: Incident

    def polynomial(self, values: Values, name: str, d: Dual) -> Dual:
        powers = np.array(list(_POWERS[name].values()), dtype=float)[:, None]
        coefficients, table = self.terms[name](values), d.value**powers
        return coefficients @ table + dual.chain(np.zeros(len(d)), (d, coefficients.value @ (powers * table) / d.value))

    def _shape(self, values: Values, d: Dual, gauss_squared: Dual | None, lorentz: Dual | None) -> tuple[Dual, ...]:
        """FWHM, η and the time constants of rise and decay."""
        scale = self.calibration(values)[1] * d
        per_d_star = scale * d
        gauss = dual.maximum(self.polynomial(values, "sigma", d) * _EIGHT_LN2, (1e-5 * scale) ** 2)
        own_lorentz = dual.maximum(self.polynomial(values, "gamma", d), -1e-9)
        fwhm, eta = from_voigt(
            dual.sqrt(gauss if gauss_squared is None else gauss + gauss_squared * per_d_star**2),
            own_lorentz if lorentz is None else own_lorentz + lorentz * per_d_star,
        )
        return (
            fwhm,
            eta,
            *(
                1 / dual.maximum(self.polynomial(values, name, d), 0.5 / (_WIDEST * scale))
                for name in ("alpha", "beta")
            ),
        )

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        zero, difc, difa, difb = self.calibration(values).value
        d = np.maximum(x - zero, x / 10) / difc
        for _ in range(4):
            d = np.clip((x - zero - difa * d * d - difb / d) / difc, d / 2, 2 * d)
        return 1 / d

    def window(self, values: Values, sample: SampleWidths) -> Window:
        difc = float(self.calibration(values)[1])

        def relative_widths(d_star: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            fwhm, _, rise, decay = (
                one.value * d_star / difc for one in self._shape(values, Dual(1 / d_star), *sample(Dual(d_star)))
            )
            return np.maximum(fwhm, 0.3 * np.minimum(rise, decay)), fwhm + rise + decay

        ends = self.d_star(values, self.x[[-1, 0]])
        margins = stepped_up(np.clip(8 * relative_widths(ends)[1], 0.004, 0.2))
        # Rounding keeps the edges still while the calibration is refined.
        logarithms = np.round(np.log(ends) * 512) / 512 + margins * [-1, 1]
        knots = np.linspace(logarithms[0], logarithms[1], SEGMENTS + 1)
        edges = np.exp(leaves_between(knots, np.maximum(relative_widths(np.exp(knots))[0], 5e-5)))
        return Window(self.radiation, edges, tilt=lambda d_star: np.full(d_star.shape, math.pi / 2))

    def peaks(self, values: Values, lines: Lines) -> Peaks:
        d, constants = 1 / lines.d_star, self.calibration(values)
        position = constants[0] + (constants[1] + constants[2] * d) * d + constants[3] * lines.d_star
        factor = d**4 * math.sin(self.theta) * self.incident(values, dual.maximum(position, 1e-3))
        if self.absorption is not None:
            factor = factor * cylinder_by_strength(self.absorption(values) * d * (2 * math.sin(self.theta)), self.theta)
        fwhm, eta, rise, decay = self._shape(values, d, lines.gauss_squared, lines.lorentz)
        line, stored = np.arange(len(lines)), self.terms["storage"](values)
        if not (stored.value[0] or stored.grad[:, 0].any()):
            return back_to_back_peaks(line, factor, position, fwhm, eta, rise, decay)
        # As in the pulse of Ikeda and Carpenter, a share of the slower neutrons lingers in the moderator.
        share = stored[0] * dual.exp(-((stored[2] / (2 * math.sin(self.theta)) / d) ** 2))
        twice = np.tile(line, 2)
        both = dual.concatenate([factor * (1 - share), factor * share]), position[twice], fwhm[twice], eta[twice]
        return back_to_back_peaks(twice, *both, rise[twice], dual.concatenate([decay, decay + stored[1]]))

    def render(self, values: Values, lines: Lines) -> Dual:
        return self.peaks(values, lines).draw(self.x, lines.weight)

    def describe(self, values: Values) -> InstrumentDescription:
        zero, difc, difa, difb = self.calibration(values).value.tolist()
        return InstrumentDescription(radiation="neutron", zero=zero, difc=difc, difa=difa, difb=difb)


def _terms(
    section: InstrumentSection, scope: Scope, difc: float, time: float, relative_width: float
) -> dict[str, Quantity]:
    """A group of terms that is left out altogether starts from the width of the tallest peak."""
    profile = (
        section.profile if isinstance(section.profile, BackToBackSection) else BackToBackSection(kind="back-to-back")
    )
    guesses = {
        "alpha1": 8 / (relative_width * difc),
        "beta0": 3 / (relative_width * time),
        "sigma1": (0.3 * relative_width * difc) ** 2,
    }
    terms, own = {}, {}
    for name, powers in _POWERS.items():
        keys = [name + suffix for suffix in powers]
        described = any(getattr(profile, key) for key in keys)
        roles = [
            ParameterRole(
                Stage.WIDTH,
                Freedom.FIXED if section.calibrated else Freedom.AUTOMATIC if key == "sigma1" else Freedom.OPTIONAL,
            )
            for key in keys
        ]
        for key, role in zip(keys, roles, strict=True):
            own[key] = scope.number(
                key, getattr(profile, key) if described else None, role, 0.0 if described else guesses.get(key, 0.0)
            )
        terms[name] = array_of([own[key] for key in keys])
    optional = ParameterRole(Stage.WIDTH, Freedom.FIXED if section.calibrated else Freedom.OPTIONAL)
    storage = [
        scope.number("storage", profile.storage, replace(optional, low=0.0, high=1.0), 0.0),
        scope.number("storage_time", profile.storage_time, replace(optional, low=1.0, high=1000.0), 30.0),
        scope.number("storage_onset", profile.storage_onset, replace(optional, low=0.0, high=10.0), 1.3),
    ]
    movable = {key: one.index for key, one in {**own, "storage": storage[0]}.items() if isinstance(one, Own)}
    if profile.storage is None and {"storage", "beta0", "beta1", "betaq"} <= movable.keys():
        # The slow decay has taken the place of storage, and no small step leads from there to a pulse with both.
        starts = {"storage": 0.9, "beta0": 0.07, "beta1": 0.15, "betaq": 0.0}
        scope.registry.alternatives.append(
            Alternative(scope.path[1], "moderator storage", {movable[key]: one for key, one in starts.items()})
        )
    return {**terms, "storage": array_of(storage)}


def build_time_of_flight(
    section: InstrumentSection, scope: Scope, x: np.ndarray, relative_width: float, floating: bool
) -> TimeOfFlight:
    """With `floating` another pattern fixes the cell, so this bank's difc may be refined against it."""
    if section.difc is None:
        raise scope.error("a flight-time pattern needs `difc`, or an instrument `file`")
    if x[0] <= 0:
        raise scope.error(f"the pattern starts at {x[0]:g}, which cannot be a flight time; set its `range`")
    if section.two_theta is None and section.absorption is not None:
        raise scope.error("absorption needs the bank's angle, `two_theta`", "absorption")
    shift = ParameterRole(Stage.POSITION, Freedom.OPTIONAL)
    difc = scope.number(
        "difc", section.difc, ParameterRole(Stage.POSITION, Freedom.OPTIONAL if floating else Freedom.FIXED, 10.0, 1e6)
    )
    # Without the pattern that fixes the cell, zero and difa together could imitate a change of difc.
    constants = [
        scope.number("zero", section.zero, shift, 0.0),
        difc,
        scope.number("difa", section.difa, shift if floating else ParameterRole(Stage.POSITION), 0.0),
        scope.number("difb", section.difb, ParameterRole(Stage.POSITION), 0.0),
    ]
    instrument = TimeOfFlight(
        Radiation("neutron", _THERMAL_WAVELENGTH if section.dispersion else None),
        x,
        array_of(constants),
        _terms(section, scope.child("profile"), scope.start(difc), math.sqrt(x[0] * x[-1]), relative_width),
        math.radians(section.two_theta or 90.0) / 2,
        None
        if section.absorption is None
        else scope.number("absorption", section.absorption, ParameterRole(low=0, high=20), 0.1),
        Incident.build(section, scope, x, 0),
    )
    d = Dual(np.geomspace(x[0], x[-1], 16) / scope.start(difc))
    times = d.value * scope.start(difc)
    floors = {"alpha": 1 / (_WIDEST * times), "beta": 1 / (_WIDEST * times), "sigma": (3e-5 * times) ** 2, "gamma": 0.0}
    scope.registry.constraints.append(
        lambda values: dual.concatenate(
            [instrument.polynomial(values, name, d) - floor for name, floor in floors.items()]
        )
    )
    # A rise or decay far quicker than any detector could see would be free to run to infinity.
    start = scope.registry.start()
    ceilings = {
        name: np.maximum(1 / (_QUICKEST * times), 2 * instrument.polynomial(start, name, d).value)
        for name in ("alpha", "beta")
    }
    scope.registry.constraints.append(
        lambda values: dual.concatenate(
            [ceiling - instrument.polynomial(values, name, d) for name, ceiling in ceilings.items()]
        )
    )

    def at_most_halved(values: Values) -> Dual:
        """The peak depends on 1/α and 1/β, so a long step in the rates overshoots. Half of each is room enough."""
        rates = dual.concatenate([instrument.polynomial(values, name, d) for name in ("alpha", "beta")])
        return Dual(rates.value / 2, rates.columns, rates.grad)

    scope.registry.constraints.append(at_most_halved)
    return instrument
