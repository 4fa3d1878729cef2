"""The forward model: phases give lines, the instrument draws them, and the background is added."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse

from lamella.formats.pattern import Axis
from lamella.forward.extraction import Extraction
from lamella.instrument.background import Background
from lamella.instrument.base import Instrument
from lamella.instrument.lines import Lines, Window
from lamella.instrument.observations import Observations
from lamella.instrument.schema import InstrumentSection
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.base import Phase
from lamella.phases.broadening import Broadening
from lamella.phases.buffer import coincident


@dataclass(frozen=True, eq=False)
class Component:
    """A phase of the sample."""

    name: str
    kind: str
    phase: Phase
    broadening: Broadening
    uses: tuple[int, ...]
    """The parameters that its lines depend on."""
    extraction: str | None = None
    """pawley or lebail, where the intensities come from the data."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    background: Dual
    curves: dict[Component, Dual]
    lines: dict[Component, Lines]
    """With the sample's widths, and weights that include the scale or come from the data."""
    extraction: Extraction | None

    @property
    def total(self) -> Dual:
        return dual.total([self.background, *self.curves.values()])


@dataclass(frozen=True, eq=False)
class Experiment:
    """One pattern, measured or to be simulated."""

    name: str
    axis: Axis
    x: np.ndarray
    observations: Observations | None
    settings: InstrumentSection
    instrument: Instrument
    order: slice
    """Takes points in the instrument's order to that of x."""
    background: Background
    scales: dict[Component, Quantity]
    function: str | None = field(default=None, kw_only=True)
    """Of corrected total scattering."""
    redundancy: float = field(default=1.0, kw_only=True)
    """How many points hold one independent number."""
    _latest: dict[Component, tuple[object, Lines]] = field(default_factory=dict)

    @property
    def measured(self) -> Observations:
        assert self.observations is not None
        return self.observations

    def d_star(self, values: Values) -> np.ndarray:
        """Of each point."""
        return self.instrument.d_star(values, self.instrument.x)[self.order]

    def window(self, values: Values, component: Component) -> Window:
        plain = values.without_derivatives()
        return self.instrument.window(plain, lambda d_star: component.broadening.widths(plain, d_star))

    def lines(self, values: Values, component: Component) -> Lines:
        """The phase's own lines. They are kept while only the instrument, the scale or the background changes."""
        window, uses = self.window(values, component), list(component.uses)
        key = (values.vector[uses].tobytes(), values.free.intersection(uses), window.edges.tobytes())
        if self._latest.get(component, (None,))[0] != key:
            self._latest[component] = key, component.phase.lines(values, window)
        return self._latest[component][1]

    def profiles(self, values: Values, lines: Lines) -> scipy.sparse.csr_array:
        """(lines, points): each line's pattern at weight 1, with cut tails."""
        matrix = self.instrument.peaks(values, lines).matrix(self.instrument.x, len(lines))
        return matrix if self.order.step is None else matrix[:, self.order]

    def evaluate(self, values: Values) -> Evaluation:
        lines = {}
        for component, scale in self.scales.items():
            own = self.lines(values, component)
            own = own.widened(*component.broadening.widths(values, own.d_star, own.hkl))
            lines[component] = replace(own, weight=own.weight * scale(values))
        known = {one: own if own.hkl is None else coincident(own) for one, own in lines.items() if not one.extraction}
        curves = {one: self.instrument.render(values, own)[self.order] for one, own in known.items()}
        background, unknown, extraction = self.background(values), [one for one in lines if one.extraction], None
        if unknown:
            net = self.measured.y - background.value - sum(curve.value for curve in curves.values())
            plain, together = values.without_derivatives(), Lines.joined([lines[one].constant() for one in unknown])
            extraction = Extraction(self.profiles(plain, together), self.measured)

            def draw(weights: np.ndarray) -> np.ndarray:
                return self.instrument.render(plain, replace(together, weight=Dual(weights))).value[self.order]

            found = extraction.intensities(net, draw, any(one.extraction == "lebail" for one in unknown))
            for one, weights in zip(
                unknown, np.split(found, np.cumsum([len(lines[one]) for one in unknown])), strict=False
            ):
                lines[one] = replace(lines[one], weight=Dual(weights))
                curves[one] = self.instrument.render(values, lines[one])[self.order]
        return Evaluation(background, {one: curves[one] for one in lines}, lines, extraction)

    def calculate(self, values: Values) -> Dual:
        return self.evaluate(values).total
