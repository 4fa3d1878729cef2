"""The method `hkl`: the particle alone in a large P1 cell, scanned by that cell's reflections.

Their sine transform is the distribution of distances in the repeated cell. Up to the gap between the copies that is the
particle's own, so a smooth cut inside the gap leaves a result that does not depend on the cell. Mesecke,
J. Appl. Cryst. 58 (2025) 269, broadens the reflections instead, which also damps the particle's own distances.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
from scipy.special import erfc

from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.sine_transforms import BELOW_ZERO, spread
from lamella.phases.particle.body import Body, channels, overlap, soft_root
from lamella.phases.particle.periodic_box import (
    FADE_WIDTH,
    FADE_WIDTHS,
    GAP_SIGMAS,
    LEAN_CLASSES,
    PeriodicBox,
    binned_reflections,
)

POLE_NODES = 1025
"""Of a table of the pole density, for cosines from 0 to 1. A judgement: the nearest node is used, within 5e-4."""
_BIN_PHASE = 0.35
"""A bin of Q times the longest r. The aliases of the quadratic spline are then about (0.35/2π)³ = 2e-4 of a term."""
_SHORTEST_TRANSFORM = 64
"""A judgement: a shorter one would save no time."""
_SMALL_ANGLE_PHASE = 7.0
"""Small angles end where Q times the thickness is this. A judgement: about a cylinder's first minimum, at 7.7."""
_LEAST_THICKNESS = 5.0
"""In Å, for that purpose. A judgement: it ends the small angles of a single sheet below its first band."""


def distances(body: Body, box: PeriodicBox, metric: Dual, sizes: Dual, poles: Dual, step: float, nodes: int) -> Dual:
    """As `debye.distances`, for the Q below the box's range. `poles` weighs directions by their cosine to z."""
    r = (np.arange(nodes - BELOW_ZERO) + 0.5) * step
    volume = dual.sqrt(determinant(metric)) * abs(np.linalg.det(box.axes))
    length = scipy.fft.next_fast_len(max(int(np.pi * nodes / _BIN_PHASE), _SHORTEST_TRANSFORM), real=True)
    bin_width = np.pi / (length * step)
    sums = _sine_sums(body, box, metric, poles, volume, r, length, bin_width)
    spline_transform = np.sinc(bin_width * r / (2 * np.pi)) ** 3
    sums = sums * (r / spline_transform)

    # The reflection 000 is the mean density. It belongs to the small angles, in the last class.
    first, second = np.array(channels(len(body.atoms))).T
    all_pairs = body.counts[first] * body.counts[second] * np.where(first == second, 1, 2)
    in_last_class = np.eye(sums.value.shape[-2])[:, -1:]
    sums = sums + all_pairs[:, None, None] * in_last_class * r * r

    mean_stretch = determinant(metric) ** (1 / 6)
    axis = int(np.argmax(body.outline))
    sizes = sizes * dual.sqrt(metric[axis, axis]) / mean_stretch
    windowed = (sums * _windows(body, box, sizes[axis], r / mean_stretch)).linear(lambda array: array.sum(axis=-2))
    pairs = windowed * (4 * np.pi * step) / volume
    on_all_nodes = pairs.linear(lambda array: np.insert(array, np.zeros(BELOW_ZERO, dtype=int), 0, axis=-1))

    clashes = []
    for vectors in body.clashes:
        lengths = mean_stretch * np.linalg.norm(vectors, axis=1)
        clashes.append(spread(lengths, Dual(np.ones(len(vectors))), step, nodes))
    return on_all_nodes - dual.stack(clashes)


def determinant(metric: Dual) -> Dual:
    """Of a symmetric (3, 3) matrix."""
    value = np.linalg.det(metric.value)
    return Dual(value, metric.columns, value * (metric.grad * np.linalg.inv(metric.value)).sum(axis=(1, 2)))


def _sine_sums(
    body: Body, box: PeriodicBox, metric: Dual, poles: Dual, volume: Dual, r: np.ndarray, length: int, bin_width: float
) -> Dual:
    """(channels, classes, r): Σ Re(F₁F₂*)·sin(Qr)/Q, less the part of each atom with itself.

    A body with periods gets one further class, which takes the small angles from all the others.
    """
    table = binned_reflections(body, box, metric, poles, bin_width)
    classes, bins = table.shape[:2]
    q = bin_width * np.arange(bins)
    # Each atom paired with itself scatters evenly, and is added later without any displacement.
    first, second = np.array(channels(len(body.atoms))).T
    self_pairs = np.where(first == second, body.counts[first], 0.0)
    self_per_volume = np.outer(q * bin_width / (2 * np.pi**2), self_pairs)
    table[:, :, 0] -= float(volume) * self_per_volume / classes
    fade = 0.5 * erfc((q - box.highest_q) / FADE_WIDTH + FADE_WIDTHS / 2)
    table *= fade[:, None, None]
    small_angles = np.exp(-((q * max(body.diameter, _LEAST_THICKNESS) / _SMALL_ANGLE_PHASE) ** 4))
    if classes > 1:
        share = small_angles[:, None, None]
        table = np.concatenate([table * (1 - share), table.sum(axis=0, keepdims=True) * share])

    def transformed(transform: Callable[..., np.ndarray], array: np.ndarray) -> np.ndarray:
        """(classes, bins, …) becomes (…, classes, r)."""
        by_r = transform(np.moveaxis(array, 1, -1), 3, length)[..., : len(r)] / 2
        return np.moveaxis(by_r, 0, -2)

    def sines(array: np.ndarray) -> np.ndarray:
        return transformed(scipy.fft.dst, array[:, 1:])  # it starts from the first Q above zero

    metric_slots = slice(1, 1 + len(metric.columns))
    by_slot = sines(table)
    sums = Dual(by_slot[0], poles.columns, by_slot[metric_slots.stop :])
    if not metric.columns:
        return sums

    # Strain moves each Q, and the derivative of sin(Qr)/Q is (r·cos(Qr) − sin(Qr)/Q)/Q.
    moved = table[:, :, metric_slots]
    slopes = r * transformed(scipy.fft.dct, moved) - sines(moved / np.maximum(q, bin_width)[:, None, None])
    # It also changes the volume, and with it the part that was subtracted.
    per_class = self_per_volume * fade[:, None] / classes
    subtracted = [per_class]
    if classes > 1:
        share = small_angles[:, None]
        subtracted = [per_class * (1 - share) for _ in range(classes)]
        subtracted.append(per_class * classes * share)
    slopes -= volume.grad[:, None, None, None] * sines(np.array(subtracted))
    return sums + Dual(np.zeros(sums.value.shape), metric.columns, slopes)


def _windows(body: Body, box: PeriodicBox, length: Dual, r: Dual) -> Dual:
    """(classes, r): the cut in the gap, times the overlap of a fibril or a layer of this length with its shifted copy.

    Along the periods, a distance reaches as far as the scattering vector leans that way. That fails at small angles,
    where far pairs count. They lie along the periods, and have the last class.
    """
    middle_of_gap = box.longest + GAP_SIGMAS / 2 * box.softness
    beyond = (r - middle_of_gap) / (box.softness * math.sqrt(2))
    cut = dual.chain(0.5 * erfc(beyond.value), (beyond, -np.exp(-(beyond.value**2)) / math.sqrt(math.pi)))
    if not len(body.periods):
        return cut.reshape(1, -1)
    shifts = [r * cosine for cosine in np.linspace(0, 1, LEAN_CLASSES)]
    mean_square_across = 2 * float(body.across.var(axis=0).sum())
    shifts.append(soft_root(r * r - mean_square_across, mean_square_across**2))
    return overlap(len(body.periods), dual.stack(shifts) / length) * cut
