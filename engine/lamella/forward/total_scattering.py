"""A pattern that has been corrected and normalised: I(Q), S(Q), F(Q) or G(r). It needs no peak shape."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lamella.crystallography.scattering import Radiation
from lamella.errors import InputError
from lamella.forward.crystal_pairs import Bulk
from lamella.forward.experiment import Component, Evaluation, Experiment
from lamella.instrument.base import SampleWidths
from lamella.instrument.description import InstrumentDescription
from lamella.instrument.lines import Lines, Window
from lamella.instrument.schema import InstrumentSection
from lamella.instrument.summation import Peaks
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.sine_transforms import quadrature, sine_sums
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.correlated_motion import Resolution
from lamella.phases.crystal.phase import CrystalPhase
from lamella.phases.particle.phase import ParticlePhase

USUAL_QMIN, USUAL_QMAX = 0.5, 25.0
TOTAL_KEYS = ("qmin", "qmax", "qdamp", "qbroad")
_HARMLESS = ("radiation", "wavelength", "dispersion", "calibrated", "file", "bank")
_SEEN_BROADENING = ("size", "size_gauss", "strain_gauss")
_FAINT_MEAN = 0.01


@dataclass(frozen=True, eq=False)
class Reduction:
    """Stands where another pattern has its instrument."""

    radiation: Radiation
    x: np.ndarray
    function: str
    limits: tuple[float, float]
    qdamp: Quantity
    qbroad: Quantity

    @property
    def redundancy(self) -> float:
        """A G(r) holds one independent number in each π/qmax."""
        return max(np.pi / self.limits[1] / float(np.median(np.diff(self.x))), 1.0) if self.function == "G(r)" else 1.0

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        return 1 / np.maximum(x, 0.1) if self.function == "G(r)" else np.maximum(x, 1e-3) / (2 * np.pi)

    def describe(self, values: Values) -> InstrumentDescription:
        if self.function != "G(r)":
            return InstrumentDescription(radiation=self.radiation.kind, function=self.function)
        qmin, qmax = self.limits
        return InstrumentDescription(radiation=self.radiation.kind, function=self.function, qmin=qmin, qmax=qmax)

    def _refusal(self) -> InputError:
        return InputError(f"this analysis needs a pattern with Bragg peaks as measured, and not {self.function}")

    def window(self, values: Values, sample: SampleWidths) -> Window:
        raise self._refusal()

    def peaks(self, values: Values, lines: Lines) -> Peaks:
        raise self._refusal()

    def render(self, values: Values, lines: Lines) -> Dual:
        raise self._refusal()


def build_reduction(
    section: InstrumentSection, scope: Scope, function: str, x: np.ndarray, components: Sequence[Component]
) -> Reduction:
    for key in type(section).model_fields:
        if key not in (*TOTAL_KEYS, *_HARMLESS) and getattr(section, key) != getattr(InstrumentSection(), key):
            raise scope.error(f"`{key}` does not apply to {function}, which is corrected already", key)
    particles = [one.phase for one in components if isinstance(one.phase, ParticlePhase)]
    composite = len(particles) == len(components) and all(one.baseline_b for one in particles)
    low = section.qmin if section.qmin is not None else 0.0 if composite else USUAL_QMIN
    if low >= (high := section.qmax or USUAL_QMAX):
        raise scope.error("qmin must be below qmax", "qmin")
    if function == "G(r)" and scope.registry.fitting and None in (section.qmin, section.qmax):
        scope.warn(f"The G(r) of {scope.name} is taken to come from Q = {low:g} to {high:g} Å⁻¹; give qmin and qmax.")
    # A particle's size and the instrument both make G(r) fade, and only a standard can tell them apart.
    unknown = not (particles or section.calibrated)
    if particles and function == "G(r)" and scope.registry.fitting and section.qdamp is None:
        scope.warn(f"{scope.name} has no `qdamp`, so sizes come out too small. Find it by fitting a standard.")
    role = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC if unknown else Freedom.FIXED, 1e-5, 1.0, power=2)
    guess = 0.02 if unknown and scope.registry.automatic else 0.0
    qdamp, qbroad = (
        scope.number(key, number, role, guess or role.low) if number is not None or guess else Fixed(0.0)
        for key, number in (("qdamp", section.qdamp), ("qbroad", section.qbroad))
    )
    return Reduction(Radiation(section.radiation or "xray"), x, function, (low, high), qdamp, qbroad)


def source_of(component: Component, scope: Scope) -> ParticlePhase | Bulk:
    phase = component.phase
    if not isinstance(phase, ParticlePhase | CrystalPhase):
        message = f"total scattering is calculated for particles and crystals, and not for a {component.kind} phase"
        raise InputError.of([scope.registry.locate(message, ("phases", component.name, "kind"))])
    if isinstance(phase, CrystalPhase) and phase.magnetic:
        scope.warn(f"{scope.name} leaves out the magnetic scattering of {component.name}.")
    unseen = component.broadening.written - set(_SEEN_BROADENING if isinstance(phase, CrystalPhase) else ())
    if unseen:
        scope.warn(f"{scope.name} takes only a crystal's isotropic size and Gaussian strain from `broadening`.")
    return phase if isinstance(phase, ParticlePhase) else Bulk(phase, component.broadening)


@dataclass(frozen=True, eq=False)
class TotalExperiment(Experiment):
    """The scales are in proportion to volumes, as for any pattern, and add up to 1 for data on an absolute scale."""

    sources: dict[Component, ParticlePhase | Bulk] = field(kw_only=True)

    def evaluate(self, values: Values) -> Evaluation:
        setting, sources = self.instrument, self.sources
        assert isinstance(setting, Reduction)
        radiation, function = setting.radiation, setting.function
        resolution = Resolution(setting.qdamp(values), setting.qbroad(values))
        contents = {one: one.phase.contents(values) for one in sources}
        amounts = {one: self.scales[one](values) / held.volume for one, held in contents.items()}
        atoms = dual.total(
            [amounts[one] * amount for one, held in contents.items() for amount in held.amounts.values()]
        )
        scale = dual.total([one(values) for one in self.scales.values()])

        def norm(q: np.ndarray) -> Dual:
            """N⟨f⟩² of the mixture, for a total scale of 1."""
            moments = {one: own.moments(values, radiation, q) for one, own in sources.items()}
            mean, square = (dual.total([pair[at] * amounts[one] for one, pair in moments.items()]) for at in (0, 1))
            if (mean.value**2 < _FAINT_MEAN**2 * square.value * float(atoms)).any():
                raise InputError(f"the mean scattering length is about zero, so {function} is not defined; use I(Q)")
            return dual.maximum(mean**2, 1e-200) / dual.maximum(atoms * scale, 1e-200)

        curves = {}
        for one, own in sources.items():
            if function == "G(r)" and isinstance(own, Bulk):
                curve = own.transform(values, radiation, self.x, setting.limits, resolution, norm)
            elif function == "G(r)" and isinstance(own, ParticlePhase):
                q, weights = quadrature(*setting.limits, self.x[-1] + own.longest(values) + 5)
                reduced = own.interference(values, radiation, q, resolution, baseline=True) / norm(q)
                curve = sine_sums(self.x, q, reduced * (2 / np.pi * q * weights))
            elif function == "I(Q)":
                curve = (
                    own.interference(values, radiation, self.x, resolution) + own.moments(values, radiation, self.x)[1]
                )
                curve = curve * next(iter(contents.values())).volume
            else:
                curve = own.interference(values, radiation, self.x, resolution) / norm(self.x)
                curve = curve * self.x if function == "F(Q)" else curve
            curves[one] = curve * amounts[one]
        return Evaluation(self.background(values) + float(function == "S(Q)"), curves, {}, None)
