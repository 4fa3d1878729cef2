"""The large P1 cell of the method `hkl`, and the sums of its reflections in bins of Q."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lamella.errors import InputError
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import inline, kernel
from lamella.phases.particle.body import UNBOUNDED, Body, channels

GAP_SIGMAS = 7.4
"""The gap between the copies, in σ of the cut in r. Lying midway, the cut is 1e-4 from 1 and 0 at the ends."""
_MARGIN_SIGMAS = 4.2
"""Reflections reach so many 1/σ beyond the range. The cut smooths in Q by a Gaussian that is down to 1.5e-4 there."""
FADE_WIDTH = 0.12
"""In Å⁻¹: the last reflections fade as erfc(ΔQ/this). A judgement: a sharper end rings further in r."""
FADE_WIDTHS = 5
"""The length of that fade. At its ends erfc/2 is within 2e-4 of 1 and 0."""
LEAN_CLASSES = 13
"""Of the cosine between a reflection and the periods. A judgement: each more is a further transform."""
_SOFTNESSES = np.geomspace(1.5, 30, 12)
"""The σ in Å that are tried. A soft cut needs a wide gap, and a hard one a wide margin in Q."""
_LENGTHS_PER_OCTAVE = 16
"""The longest distance is rounded up to these steps of 4 %, so that the cell stays while a length is refined."""
_SETUP_SECONDS = 0.02
"""This and the next two are rough figures for one core, used only to choose a method or to refuse."""
_SECONDS_PER_ATOM = 2.5e-10
"""For each reflection."""
_SECONDS_PER_TERM = 4e-9
"""For each reflection, of which there are 4 and the square of the number of kinds."""
_MOST_SECONDS = 1200.0
"""For one evaluation. A judgement of how long anyone would wait."""
_MOST_PHASES = 5e7
"""Atoms times the highest indices. A judgement: it keeps the tables of phases to some hundreds of MB."""


@dataclass(frozen=True, eq=False)
class PeriodicBox:
    axes: np.ndarray
    """As rows, the shortest first."""
    longest: float
    """The longest distance that is wanted."""
    softness: float
    """The σ of the cut, in Å."""
    highest_q: float
    """Of a reflection."""

    @classmethod
    def around(cls, body: Body, sizes: np.ndarray, q_max: float, padding: float = 1.0) -> "PeriodicBox":
        """The one with fewest reflections. Lengths are before strain."""
        finite_axes = np.eye(3)[body.marks == UNBOUNDED]
        octaves = math.ceil(_LENGTHS_PER_OCTAVE * math.log2(body.longest(sizes) + 1)) / _LENGTHS_PER_OCTAVE
        longest = 2**octaves
        boxes = []
        for softness in _SOFTNESSES:
            lengths = padding * (np.ptp(body.across, axis=0) + longest + GAP_SIGMAS * softness)
            axes = np.vstack([body.periods, finite_axes * lengths[:, None]])
            shortest_first = np.argsort(np.linalg.norm(axes, axis=1), kind="stable")
            highest_q = q_max + _MARGIN_SIGMAS / softness + FADE_WIDTHS * FADE_WIDTH
            boxes.append(cls(axes[shortest_first], longest, softness, highest_q))
        return min(boxes, key=lambda box: box.reflections)

    @property
    def reach(self) -> float:
        """The distance at which the cut ends."""
        return self.longest + GAP_SIGMAS * self.softness

    @property
    def reflections(self) -> float:
        """How many there are, with one of each Friedel pair."""
        return float(abs(np.linalg.det(self.axes)) * self.highest_q**3 / (12 * np.pi**2))

    def seconds(self, body: Body) -> float:
        """A rough cost."""
        terms = 4 + len(body.atoms) ** 2
        per_reflection = _SECONDS_PER_ATOM * float(body.counts.sum()) + _SECONDS_PER_TERM * terms
        return _SETUP_SECONDS + self.reflections * per_reflection


def binned_reflections(body: Body, box: PeriodicBox, metric: Dual, poles: Dual, bin_width: float) -> np.ndarray:
    """(classes, bins, slots, channels): Σ Re(F₁F₂*)/Q over the reflections, with F for point atoms of each kind.

    Bin n lies at Q = n·bin_width. A body with periods has a class for each lean of a reflection towards them, and any
    other has one. Slot 0 is the sum weighed by `poles`. Then come that sum with each term times Q's derivative, for
    each column of the metric, and the sum's derivative for each column of `poles`.
    """
    to_q_vectors = 2 * np.pi * np.linalg.inv(box.axes)
    inverse_metric = np.linalg.inv(metric.value)
    q_metric = to_q_vectors.T @ inverse_metric @ to_q_vectors
    q_metric_slopes = to_q_vectors.T @ (-inverse_metric @ metric.grad @ inverse_metric) @ to_q_vectors
    classes = LEAN_CLASSES if len(body.periods) else 1
    bins = int(box.highest_q / bin_width) + 3
    slots = 1 + len(metric.columns) + len(poles.columns)
    table = np.zeros((classes, bins, slots, len(channels(len(body.atoms)))))
    pole_rows = np.vstack([poles.value, poles.grad])
    is_periodic = np.where(body.marks == UNBOUNDED, 0.0, 1.0)
    geometry = (q_metric, q_metric_slopes, to_q_vectors, is_periodic)
    for h, first_k, first_l, amplitudes in _planes(body, box, q_metric):
        _add_plane(table, amplitudes, h, first_k, first_l, *geometry, pole_rows, box.highest_q, 1 / bin_width)
    return table


@dataclass(frozen=True, eq=False)
class _PhaseTable:
    """exp(2πi·ky) and exp(2πi·lz) for the atoms of one kind, with columns from the lowest index to the highest."""

    x: np.ndarray
    level_starts: np.ndarray
    """The atoms are in order of z, and from each of these on they share one."""
    along_k: np.ndarray
    """A row for each atom."""
    along_l: np.ndarray
    """A row for each level."""

    @classmethod
    def of(cls, fractions: np.ndarray, limits: np.ndarray) -> "_PhaseTable":
        x, y, z = fractions[np.argsort(fractions[:, 2])].T
        # Atoms at one height share their last factor, and a cut from a crystal has few heights.
        level_starts = np.flatnonzero(np.diff(z, prepend=-np.inf) > 1e-9)
        if len(level_starts) >= len(z) / 3:
            level_starts = np.arange(len(z))
        along_k = np.exp(2j * np.pi * np.outer(y, np.arange(-limits[1], limits[1] + 1)))
        along_l = np.exp(2j * np.pi * np.outer(z[level_starts], np.arange(-limits[2], limits[2] + 1)))
        return cls(x, level_starts, along_k.astype(np.complex64), along_l.astype(np.complex64))

    def sum_plane(self, h: int, k_columns: slice, l_columns: slice, out: np.ndarray) -> None:
        phases = self.along_k[:, k_columns] * np.exp(2j * np.pi * h * self.x).astype(np.complex64)[:, None]
        if len(self.level_starts) < len(self.x):
            phases = np.add.reduceat(phases, self.level_starts)
        np.matmul(phases.T, self.along_l[:, l_columns], out=out)


def _planes(body: Body, box: PeriodicBox, q_metric: np.ndarray) -> Iterator[tuple[int, int, int, np.ndarray]]:
    """For each h: h, the first k and l, and the amplitudes as (kinds, k, l). One plane is held at a time."""
    limits = (box.highest_q * np.sqrt(np.diag(np.linalg.inv(q_metric)))).astype(int)
    if box.seconds(body) > _MOST_SECONDS or limits.sum() * body.counts.sum() > _MOST_PHASES:
        raise InputError(f"the method hkl would need {box.reflections:.2g} reflections; narrow the range, or use debye")
    tables = [_PhaseTable.of(positions @ np.linalg.inv(box.axes), limits) for positions in body.atoms]
    # A plane cuts the sphere of the highest Q in an ellipse of k and l, whose centre moves with h.
    in_plane_inverse = np.linalg.inv(q_metric[1:, 1:])
    centre_per_h = -in_plane_inverse @ q_metric[1:, 0]
    plane_spacing_squared = q_metric[0, 0] + centre_per_h @ q_metric[1:, 0]
    for h in range(limits[0] + 1):
        radius_squared = max(box.highest_q**2 - h * h * plane_spacing_squared, 0)
        half_widths = np.sqrt(radius_squared * np.diag(in_plane_inverse))
        lowest = np.maximum(np.ceil(h * centre_per_h - half_widths), -limits[1:]).astype(int)
        highest = np.minimum(np.floor(h * centre_per_h + half_widths), limits[1:]).astype(int)
        amplitudes = np.empty((len(tables), *np.maximum(highest - lowest + 1, 0)), np.complex64)
        if amplitudes.size:
            k_columns = slice(lowest[0] + limits[1], highest[0] + limits[1] + 1)
            l_columns = slice(lowest[1] + limits[2], highest[1] + limits[2] + 1)
            for table, plane in zip(tables, amplitudes, strict=True):
                table.sum_plane(h, k_columns, l_columns, out=plane)
        yield h, int(lowest[0]), int(lowest[1]), amplitudes


@inline
def _quadratic_form(g: np.ndarray, h: int, k: int, l: int) -> float:
    """Of the symmetric matrix g."""
    return h * (g[0, 0] * h + 2 * (g[0, 1] * k + g[0, 2] * l)) + k * (g[1, 1] * k + 2 * g[1, 2] * l) + g[2, 2] * l * l


@kernel
def _add_plane(
    table: np.ndarray,
    amplitudes: np.ndarray,
    h: int,
    first_k: int,
    first_l: int,
    q_metric: np.ndarray,
    q_metric_slopes: np.ndarray,
    to_q_vectors: np.ndarray,
    is_periodic: np.ndarray,
    poles: np.ndarray,
    highest_q: float,
    per_bin: float,
) -> None:
    """Shares Re(F₁F₂*)/Q of each reflection among three bins by a quadratic spline, times the factor of each slot."""
    factors = np.ones(table.shape[2])
    classes = len(table)
    has_texture = poles.shape[1] > 1
    for row in range(amplitudes.shape[1]):
        for column in range(amplitudes.shape[2]):
            k = first_k + row
            l = first_l + column
            q = math.sqrt(_quadratic_form(q_metric, h, k, l))
            if q >= highest_q or q == 0:
                continue
            lean_class = 0
            if has_texture or classes > 1:
                periodic_squared = 0.0
                total_squared = 0.0
                squared = 0.0
                for axis in range(3):
                    squared = (to_q_vectors[axis, 0] * h + to_q_vectors[axis, 1] * k + to_q_vectors[axis, 2] * l) ** 2
                    periodic_squared += squared * is_periodic[axis]
                    total_squared += squared
                lean_class = int(math.sqrt(periodic_squared / total_squared) * (classes - 1) + 0.5)
                cosine_to_z = math.sqrt(squared / total_squared)  # z was the last axis
                node = int(cosine_to_z * (poles.shape[1] - 1) + 0.5)
                factors[0] = poles[0, node]
                for slope in range(1, len(poles)):
                    factors[len(q_metric_slopes) + slope] = poles[slope, node]
            for slope in range(len(q_metric_slopes)):
                factors[1 + slope] = factors[0] * _quadratic_form(q_metric_slopes[slope], h, k, l) / (2 * q)

            middle = max(int(q * per_bin + 0.5), 1)
            offset = q * per_bin - middle
            below = 0.5 * (0.5 - offset) ** 2
            here = 0.75 - offset * offset
            above = 0.5 * (0.5 + offset) ** 2
            weight = (2.0 if h else 1.0) / q  # a plane with h > 0 stands for its Friedel mate too
            channel = 0
            for first in range(len(amplitudes)):
                for second in range(first, len(amplitudes)):
                    f1 = amplitudes[first, row, column]
                    f2 = amplitudes[second, row, column]
                    term = weight * (f1.real * f2.real + f1.imag * f2.imag) * (1.0 if first == second else 2.0)
                    for slot in range(len(factors)):
                        part = term * factors[slot]
                        table[lean_class, middle - 1, slot, channel] += part * below
                        table[lean_class, middle, slot, channel] += part * here
                        table[lean_class, middle + 1, slot, channel] += part * above
                    channel += 1
