"""Stacks of layers with random shifts and turns. On average a layer then sees its neighbours as even sheets."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, sici

from lamella.errors import InputError
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.particle.body import DISC, Body, channels, overlap, soft_root

_RAREST_NEIGHBOUR = 1e-4
"""A neighbour that a smaller share of the layers have is left out. A judgement: below the noise of a pattern."""
_TALLEST_SIGMAS = 4.5
"""Stacks are counted up to so many σ above the mean of ln(layers). A normal tail beyond it holds 3e-6."""
_MOST_TERMS = 3e8
"""Heights × neighbours × nodes in r. A judgement, which bounds the time and the memory of one evaluation."""
_SAME_HEIGHT = 0.004
"""In Å: heights that differ by less are taken together. A judgement: at Q = 25 Å⁻¹ it is a phase of 0.1."""


def _normal_cdf(x: Dual) -> Dual:
    return dual.chain(ndtr(x.value), (x, np.exp(-0.5 * x.value**2) / np.sqrt(2 * np.pi)))


@dataclass(frozen=True)
class Turbostratic:
    layers: Quantity
    """The mean number in a stack."""
    spread: Quantity
    """The σ of its logarithm."""
    spacing: Quantity
    """In Å."""

    def neighbours(self, values: Values) -> Dual:
        """For m = 1, 2 and so on: the share of layers that have an m-th one above them.

        For a lognormal number N of layers it is ⟨max(N − m, 0)⟩/⟨N⟩ = Φ(t + σ/2) − (m/⟨N⟩)·Φ(t − σ/2), where
        t = ln(⟨N⟩/m)/σ and Φ is the normal distribution function.
        """
        mean = self.layers(values)
        sigma = dual.maximum(self.spread(values), 1e-6)
        m = np.arange(1.0, float(mean) * np.exp(_TALLEST_SIGMAS * float(sigma)) + 1)
        t = dual.log(mean / m) / sigma
        shares = _normal_cdf(t + sigma / 2) - m / mean * _normal_cdf(t - sigma / 2)
        count = max(np.count_nonzero(shares.value > _RAREST_NEIGHBOUR), 1)
        return shares[:count]

    def height(self, values: Values) -> float:
        """In Å, to the furthest neighbour that counts."""
        return len(self.neighbours(values)) * float(self.spacing(values))

    def distances(self, values: Values, body: Body, metric: Dual, width: Dual, r: np.ndarray) -> Dual:
        """(channels, nodes): the pairs between layers, for each repeat of one layer. `width` is before strain."""
        shares = self.neighbours(values)
        spacing = self.spacing(values)
        height_stretch = dual.sqrt(metric[2, 2])
        area_stretch = dual.sqrt(metric[0, 0] * metric[1, 1] - metric[0, 1] ** 2)
        area = area_stretch * np.linalg.norm(np.cross(*body.periods))
        width = width * dual.sqrt(area_stretch)
        # The part of any plane that lies within one step of r has this area.
        ring_area = 2 * np.pi * np.maximum(r, 0) * (r[1] - r[0])
        by_channel = []
        for first, second in channels(len(body.atoms)):
            offsets, counts = _height_offsets(body, first, second)
            if len(counts) * len(shares) * len(r) > _MOST_TERMS:
                raise InputError("the stack has too many layers and heights of atoms; use a phase of `kind: stack`")
            strained_offsets = height_stretch * offsets[:, None]
            sheets_above = Dual(np.zeros(len(r)))
            for index in range(len(shares)):
                heights = strained_offsets + spacing * (index + 1)
                sheets_above = sheets_above + _sheet(heights, r, width).linear(counts.__matmul__) * shares[index]
            by_channel.append(sheets_above * (2 * ring_area) / area)  # there are as many below
        return dual.stack(by_channel)


def _height_offsets(body: Body, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct differences in z between atoms of two kinds, and how many pairs have each."""
    offsets = (body.atoms[first][:, 2, None] - body.atoms[second][:, 2]).ravel()
    if first != second:
        offsets = np.concatenate([offsets, -offsets])
    _, levels = np.unique(np.rint(offsets / _SAME_HEIGHT), return_inverse=True)
    counts = np.bincount(levels)
    return np.bincount(levels, offsets) / counts, counts


def _sheet(z: Dual, r: np.ndarray, width: Dual) -> Dual:
    """How much of a disc at the height z lies at each distance. The step at r = z holds no wave that the grid lacks."""
    step = r[1] - r[0]
    steps_beyond = (r - z) / step
    sine_integral, _ = sici(np.pi * steps_beyond.value)
    rise = dual.chain(0.5 + sine_integral / np.pi, (steps_beyond, np.sinc(steps_beyond.value)))
    sideways = soft_root(r * r - z * z, (z * step) ** 2)
    return rise * overlap(DISC, sideways / width)
