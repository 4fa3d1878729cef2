"""The forward model: phases give lines, the instrument draws them, and the background is added."""

from dataclasses import dataclass, field

import numpy as np

from lamella.fit.observations import Observations
from lamella.instrument.background import Background
from lamella.instrument.constant_wavelength import ConstantWavelength
from lamella.model.parameters import Quantity, Values
from lamella.numerics.dual import Dual
from lamella.phases.base import Lines, Phase, Window
from lamella.phases.broadening import Broadening


@dataclass(frozen=True, eq=False)
class Component:
    """A phase of the sample."""

    name: str
    kind: str
    phase: Phase
    broadening: Broadening
    uses: tuple[int, ...]
    """The parameters that its lines depend on."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """One pattern, measured or to be simulated."""

    name: str
    x: np.ndarray
    observations: Observations | None
    instrument: ConstantWavelength
    background: Background
    scales: dict[Component, Quantity]
    _latest: dict[Component, tuple[object, Lines]] = field(default_factory=dict)

    @property
    def measured(self) -> Observations:
        assert self.observations is not None
        return self.observations

    def window(self, values: Values, component: Component) -> Window:
        plain = values.without_derivatives()
        return self.instrument.window(plain, self.x, lambda d_star: component.broadening.widths(plain, d_star))

    def lines(self, values: Values, component: Component) -> Lines:
        """The phase's own lines. They are kept while only the instrument, the scale or the background changes."""
        window, uses = self.window(values, component), list(component.uses)
        key = (values.vector[uses].tobytes(), values.free.intersection(uses), window.edges.tobytes())
        if self._latest.get(component, (None,))[0] != key:
            self._latest[component] = key, component.phase.lines(values, window)
        return self._latest[component][1]

    def phase_curve(self, values: Values, component: Component) -> Dual:
        lines = self.lines(values, component)
        lines = lines.widened(*component.broadening.widths(values, lines.d_star))
        curve = self.instrument.render(values, lines, self.x)
        return curve * self.scales[component](values)

    def calculate(self, values: Values) -> Dual:
        return sum((self.phase_curve(values, component) for component in self.scales), self.background(values))
