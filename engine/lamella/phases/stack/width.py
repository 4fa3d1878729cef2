"""Layers of finite width, which give each rod a cross-section."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.stack.phase import StackingMethod
from lamella.phases.stack.rods import Rods
from lamella.phases.stack.state import StackState

_SAME_BREADTH = 0.005
"""Rods within this fraction of one breadth are integrated together. A judgement of speed against accuracy."""


def groups_of(breadths: Dual, rods: Rods) -> Iterator[tuple[Dual, Rods]]:
    """Rods whose breadths nearly agree, with their mean breadth."""
    order = np.argsort(breadths.value, kind="stable")
    rising = breadths.value[order]
    start = 0
    while start < len(order):
        stop = int(np.searchsorted(rising, rising[start] * (1 + _SAME_BREADTH), "right"))
        group = order[start:stop]
        shares = rods.multiplicity[group] / rods.multiplicity[group].sum()
        yield (breadths[group] * shares).sum(), rods[np.sort(group)]
        start = stop


@dataclass(frozen=True)
class ScherrerWidth:
    """A Lorentzian of integral breadth (q/d*)/W in d*, where q is the rod's distance from the origin."""

    along_a: Quantity
    across_a: Quantity

    @property
    def is_round(self) -> bool:
        return self.along_a is self.across_a

    def lines(
        self, values: Values, state: StackState, table: FactorTable, rods: Rods, window: Window, method: StackingMethod
    ) -> Lines:
        # The squares of the parts of q along a and across it.
        along = rods.h**2 / (state.area**2 * state.metric[1])
        across = dual.maximum(state.in_plane_squared(rods.h, rods.k) - along, 0)
        breadths = dual.sqrt(along / self.along_a(values) ** 2 + across / self.across_a(values) ** 2)
        parts = []
        for fwhm, group in groups_of(breadths * (2 / math.pi), rods):  # a Lorentzian's breadth is π/2 times its FWHM
            # Broad lines need fewer nodes.
            cells_across = float(fwhm) / window.high / np.diff(window.edges).max()
            stride = 2 ** int(math.log2(1 + cells_across))
            edges = np.append(window.edges[:-1:stride], window.high)
            lines = method.lines(values, state, table, group, replace(window, edges=edges))
            parts.append(lines.widened(None, fwhm / lines.d_star) if float(fwhm) else lines)
        return Lines.joined(parts)
