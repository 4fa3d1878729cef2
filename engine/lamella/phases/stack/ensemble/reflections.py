"""The reflections of a supercell as lines, smoothed by eq. 6."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.errors import InputError
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.phases.buffer import merged
from lamella.phases.stack.ensemble.dense import mean_intensities, node_stride, rings
from lamella.phases.stack.ensemble.supercell import StackSupercell
from lamella.phases.stack.rods import Rods

MAX_REFLECTIONS = 200_000_000
"""A judgement that bounds the time for one pattern."""
_MERGED_ABOVE = 30_000
"""Reflections, above which like ones are merged. A judgement: fewer are quick to draw one by one."""
_BATCH = 200_000
"""Reflections that are smoothed and merged at once. A judgement of memory against the overhead of a batch."""
_INTERPOLATED_BATCH = 40_000
"""The same where the amplitudes are interpolated, and each reflection stands for a ring of rods."""
_ABSENT = 1e-14
"""Of a typical strong reflection. A weaker one is a systematic absence, left above zero by rounding."""
_LEAST_DAMPING = 1e-3
"""Keeps the logarithm finite for a mean thickness of one layer."""


@dataclass(frozen=True, eq=False)
class _RodReflections:
    """Consecutive reflections, which run one l beyond the range at both ends to give eq. 6 its neighbours."""

    rod: int
    multiplicity: float
    """Of all the half rods that this one stands for."""
    l: np.ndarray
    intensity: Dual


def supercell_lines(cell: StackSupercell, table: FactorTable, rods: Rods, window: Window, tau: Dual) -> Lines:
    """`tau` scales the width of the smoothing, and 0 turns it off."""
    distance_squared = cell.state.in_plane_squared(rods.h, rods.k)
    limits = np.array([[window.low], [window.high]])
    lowest_l, highest_l = np.sqrt(np.maximum(limits**2 - distance_squared.value, 0)) * float(cell.c)
    first_l = np.ceil(lowest_l).astype(int)
    last_l = np.floor(highest_l).astype(int)
    count = np.maximum(last_l - first_l + 1, 0).sum()
    if count > MAX_REFLECTIONS:
        raise InputError(f"the ensemble's supercell has {count:,} reflections; use fewer layers, or `method: exact`")
    is_large = count > _MERGED_ABOVE
    stride = node_stride(cell) if is_large else 0
    groups = rings(distance_squared) if stride else list(np.arange(len(rods))[:, None])

    def reflections_of(group: np.ndarray) -> _RodReflections:
        rod = group[0]
        l = np.arange(first_l[rod] - 1, last_l[rod] + 2)
        if stride:
            intensity = mean_intensities(cell, table, rods[group], l, stride)
        else:
            intensity = cell.intensities(table, rods.h[rod], rods.k[rod], l * int(rods.side[rod]))
        return _RodReflections(rod, rods.multiplicity[group].sum(), l, intensity)

    in_range = [group for group in groups if last_l[group[0]] >= first_l[group[0]]]
    parts = []
    for batch in _batches(map(reflections_of, in_range), _INTERPOLATED_BATCH if stride else _BATCH):
        lines = _smoothed(batch, distance_squared, cell, tau)
        parts.append(merged(lines, window) if is_large and len(lines) else lines)
    lines = Lines.joined(parts)
    return merged(lines, window) if len(parts) > 1 else lines


def _batches(rods: Iterable[_RodReflections], size: int) -> Iterator[list[_RodReflections]]:
    """Whole rods, until they hold more than `size` reflections."""
    batch = []
    count = 0
    for rod in rods:
        batch.append(rod)
        count += len(rod.l)
        if count > size:
            yield batch
            batch = []
            count = 0
    if batch:
        yield batch


def _present(intensity: np.ndarray, lengths: list[int]) -> np.ndarray:
    """The indices of the reflections that are neither absent nor at the end of one of the rods of these `lengths`."""
    typical_strong = np.median(intensity[intensity >= intensity.mean()])
    is_present = intensity > _ABSENT * typical_strong
    ends = np.cumsum(lengths)
    is_present[ends - lengths] = False
    is_present[ends - 1] = False
    return np.flatnonzero(is_present)


def _smoothed(batch: list[_RodReflections], distance_squared: Dual, cell: StackSupercell, tau: Dual) -> Lines:
    state = cell.state
    lengths = [len(reflections.l) for reflections in batch]
    rod = np.repeat([reflections.rod for reflections in batch], lengths)
    multiplicity = np.repeat([reflections.multiplicity for reflections in batch], lengths)
    l = np.concatenate([reflections.l for reflections in batch])
    intensity = dual.concatenate([reflections.intensity for reflections in batch])
    z = l / cell.c
    d_star = dual.sqrt(distance_squared[rod] + z * z + 1e-30)  # above zero at 000, as it is divided by
    kept = _present(intensity.value, lengths)

    share = np.where(l[kept] == 0, 0.5, 1.0)  # two half rods share the point l = 0
    weight = intensity[kept] * (multiplicity[kept] * share) / cell.c
    if state.texture is not None:
        weight = weight * state.texture(z[kept], distance_squared[rod[kept]])
    place = d_star[kept]
    lorentz = None
    if state.damping.columns or float(state.damping) < 1:
        fwhm_along_rod = -dual.log(dual.maximum(state.damping, _LEAST_DAMPING)) / (math.pi * state.mean_height)
        lorentz = fwhm_along_rod * z[kept] / place
    gauss_squared = None
    if tau.columns or float(tau):
        below = intensity[kept - 1]
        above = intensity[kept + 1]
        total = below + above + intensity[kept]
        step_down = d_star[kept - 1] - place
        step_up = d_star[kept + 1] - place
        gauss_squared = (tau * (dual.absolute(step_down) + step_up) / 2 * (below + above) / total) ** 2
        place = place + (step_down * below + step_up * above) / total
    return Lines(place, weight, gauss_squared, lorentz)
