"""Stacks of layers with random shifts and turns. On average a layer then sees its neighbours as even sheets."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, sici

from lamella.errors import InputError
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.particle.body import DISC, Body, channels, overlap

_RAREST, _MOST_TERMS = 1e-4, 3e8
_LEVEL = 0.004
"""In Å: heights that differ by less are taken together."""


def _normal_below(x: Dual) -> Dual:
    return dual.chain(ndtr(x.value), (x, np.exp(-0.5 * x.value**2) / np.sqrt(2 * np.pi)))


@dataclass(frozen=True)
class Turbostratic:
    layers: Quantity
    """The mean number in a stack."""
    spread: Quantity
    """The σ of its logarithm."""
    spacing: Quantity

    def neighbours(self, values: Values) -> Dual:
        """For m = 1, 2 and so on: the share of layers that have an m-th one above them."""
        mean, spread = self.layers(values), dual.maximum(self.spread(values), 1e-6)
        lags = np.arange(1.0, float(mean) * np.exp(4.5 * float(spread)) + 1)
        centre = dual.log(mean / lags) / spread
        shares = _normal_below(centre + spread / 2) - lags / mean * _normal_below(centre - spread / 2)
        return shares[: max(np.count_nonzero(shares.value > _RAREST), 1)]

    def height(self, values: Values) -> float:
        return len(self.neighbours(values)) * float(self.spacing(values))

    def distances(self, values: Values, body: Body, metric: Dual, width: Dual, r: np.ndarray) -> Dual:
        """(channels, nodes): the pairs between layers, for each repeat of one layer."""
        shares, step, stretch = self.neighbours(values), r[1] - r[0], dual.sqrt(metric[2, 2])
        in_plane = dual.sqrt(metric[0, 0] * metric[1, 1] - metric[0, 1] ** 2)
        area, width = in_plane * np.linalg.norm(np.cross(*body.periods)), width * dual.sqrt(in_plane)
        parts, ring = [], 2 * np.pi * np.maximum(r, 0) * step
        for first, second in channels(len(body.atoms)):
            offsets = (body.atoms[first][:, 2, None] - body.atoms[second][:, 2]).ravel()
            offsets = np.concatenate([offsets, -offsets]) if first != second else offsets
            same = np.unique(np.rint(offsets / _LEVEL), return_inverse=True)[1]
            counts = np.bincount(same)
            if len(counts) * len(shares) * len(r) > _MOST_TERMS:
                raise InputError("the stack has too many layers and heights of atoms; use a phase of `kind: stack`")
            offsets, total = stretch * (np.bincount(same, offsets) / counts)[:, None], Dual(np.zeros(len(r)))
            for lag in range(len(shares)):
                z = offsets + self.spacing(values) * (lag + 1)
                total = total + _sheet(z, r, width).linear(lambda array, n=counts: n @ array) * shares[lag]  # type: ignore[misc]
            parts.append(total * (2 * ring) / area)
        return dual.stack(parts)


def _sheet(z: Dual, r: np.ndarray, width: Dual) -> Dual:
    """How much of a disc at the height z lies at each distance. The step at r = z holds no wave that the grid lacks."""
    step = r[1] - r[0]
    beyond = (r - z) / step
    rise = dual.chain(0.5 + sici(np.pi * beyond.value)[0] / np.pi, (beyond, np.sinc(beyond.value)))
    excess = r * r - z * z
    sideways = dual.sqrt((excess + dual.sqrt(excess * excess + (z * step) ** 2)) / 2)
    return rise * overlap(DISC, sideways / width)
