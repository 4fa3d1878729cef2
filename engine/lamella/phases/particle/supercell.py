"""The method `hkl`: the particle alone in a large P1 cell, scanned by that cell's reflections.

Their sine transform is the distribution of distances in the repeated cell. Up to the gap between the copies that is the
particle's own, so a smooth cut inside the gap leaves a result that does not depend on the cell. The paper broadens the
reflections instead, which also damps the particle's own distances.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.special import erfc

from lamella.errors import InputError
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import inline, kernel
from lamella.numerics.sine_transforms import BELOW_ZERO, spread
from lamella.phases.particle.body import Body, channels, overlap

POLE_NODES = 1025
"""Of a table of the pole density, for cosines from 0 to 1."""
_GAP, _MARGIN, _EDGE = 7.4, 4.2, 0.12
"""The gap is so many σ of the cut in r, and reflections reach so many 1/σ beyond the range. They fade over 5 _EDGE."""
_BIN_PHASE, _CLASSES = 0.35, 13
_SMALL_ANGLE, _THINNEST = 7.0, 5.0
"""Small angles end where Q times the thickness in Å, or the second, is the first."""
_MOST_SECONDS, _MOST_PHASES = 1200.0, 5e7


@dataclass(frozen=True, eq=False)
class PeriodicBox:
    axes: np.ndarray
    """As rows, the shortest first."""
    longest: float
    """The longest distance that is wanted."""
    softness: float
    """The σ of the cut, in Å."""
    top: float
    """The highest Q of a reflection."""

    @classmethod
    def around(cls, body: Body, sizes: np.ndarray, q_max: float, padding: float = 1.0) -> "PeriodicBox":
        """The one with fewest reflections. Lengths are before strain."""
        free = np.eye(3)[np.array(body.outline) == 0]
        # In steps, so that the cell stays as it is while a length is refined.
        longest = 2 ** (math.ceil(16 * math.log2(body.longest(sizes) + 1)) / 16)

        def having(softness: float) -> "PeriodicBox":
            lengths = padding * (np.ptp(body.across, axis=0) + longest + _GAP * softness)
            axes = np.vstack([body.periods, free * lengths[:, None]])
            top = q_max + _MARGIN / softness + 5 * _EDGE
            return cls(axes[np.argsort(np.linalg.norm(axes, axis=1), kind="stable")], longest, softness, top)

        return min(map(having, np.geomspace(1.5, 30, 12)), key=lambda one: one.reflections)

    @property
    def reach(self) -> float:
        return self.longest + _GAP * self.softness

    @property
    def reflections(self) -> float:
        """One of each Friedel pair."""
        return float(abs(np.linalg.det(self.axes)) * self.top**3 / (12 * np.pi**2))

    def seconds(self, body: Body) -> float:
        """A rough cost."""
        return 0.02 + self.reflections * (2.5e-10 * float(body.counts.sum()) + 4e-9 * (4 + len(body.atoms) ** 2))


def _planes(body: Body, cell: PeriodicBox, stars: np.ndarray) -> Iterator[tuple[int, int, int, np.ndarray]]:
    """For each h: the first k and l, and each kind's sum of phases on that plane. One plane is held at a time."""
    limits = (cell.top * np.sqrt(np.diag(np.linalg.inv(stars)))).astype(int)
    if cell.seconds(body) > _MOST_SECONDS or limits.sum() * body.counts.sum() > _MOST_PHASES:
        raise InputError(
            f"the method hkl would need {cell.reflections:.2g} reflections; narrow the range, or use debye"
        )
    tables = []
    for atoms in body.atoms:
        places = atoms @ np.linalg.inv(cell.axes)
        places = places[np.argsort(places[:, 2])]
        # Atoms at one height share their last factor, and a cut from a crystal has few heights.
        starts = np.flatnonzero(np.diff(places[:, 2], prepend=-np.inf) > 1e-9)
        starts = starts if len(starts) < len(places) / 3 else np.arange(len(places))
        along_k = np.exp(2j * np.pi * np.outer(places[:, 1], np.arange(-limits[1], limits[1] + 1)))
        along_l = np.exp(2j * np.pi * np.outer(places[starts, 2], np.arange(-limits[2], limits[2] + 1)))
        tables.append((places[:, 0], starts, along_k.astype(np.complex64), along_l.astype(np.complex64)))
    inverse = np.linalg.inv(stars[1:, 1:])
    lean = -inverse @ stars[1:, 0]
    for h in range(limits[0] + 1):
        half = np.sqrt(max(cell.top**2 - h * h * (stars[0, 0] + lean @ stars[1:, 0]), 0) * np.diag(inverse))
        low = np.maximum(np.ceil(h * lean - half), -limits[1:]).astype(int)
        high = np.minimum(np.floor(h * lean + half), limits[1:]).astype(int)
        k, l = (slice(low[at] + limits[at + 1], high[at] + limits[at + 1] + 1) for at in range(2))
        sums = np.empty((len(tables), *np.maximum(high - low + 1, 0)), np.complex64)
        for own, (x, starts, along_k, along_l) in zip(sums if sums.size else (), tables, strict=False):
            phases = along_k[:, k] * np.exp(2j * np.pi * h * x).astype(np.complex64)[:, None]
            np.matmul((phases if len(starts) == len(x) else np.add.reduceat(phases, starts)).T, along_l[:, l], out=own)
        yield h, int(low[0]), int(low[1]), sums


def _windows(body: Body, cell: PeriodicBox, sizes: Dual, r: Dual) -> Dual:
    """(classes, nodes). Along the periods, a distance reaches as far as the scattering vector leans that way.

    That fails at small angles, where far pairs count. They lie along the periods, and have the last class.
    """
    beyond = (r - (cell.longest + _GAP / 2 * cell.softness)) / (cell.softness * math.sqrt(2))
    cut = dual.chain(0.5 * erfc(beyond.value), (beyond, -np.exp(-(beyond.value**2)) / math.sqrt(math.pi)))
    if not len(body.periods):
        return cut.reshape(1, -1)
    thickness_squared = 2 * float(body.across.var(axis=0).sum())
    excess = r * r - thickness_squared
    lengthwise = dual.sqrt((excess + dual.sqrt(excess * excess + thickness_squared**2)) / 2)
    along = dual.stack([*(r * cosine for cosine in np.linspace(0, 1, _CLASSES)), lengthwise])
    return overlap(len(body.periods), along / sizes[int(np.argmax(body.outline))]) * cut


def distances(body: Body, cell: PeriodicBox, metric: Dual, sizes: Dual, poles: Dual, step: float, nodes: int) -> Dual:
    """As `debye.distances`, for the Q below the cell's range. `poles` weighs directions by their cosine to z."""
    to_vectors, inverse = 2 * np.pi * np.linalg.inv(cell.axes), np.linalg.inv(metric.value)
    stars, moves = (to_vectors.T @ one @ to_vectors for one in (inverse, -inverse @ metric.grad @ inverse))
    size = scipy.fft.next_fast_len(max(int(np.pi * nodes / _BIN_PHASE), 64), real=True)
    width, pairs = np.pi / (size * step), np.array(channels(len(body.atoms)))
    q, classes = width * np.arange(int(cell.top / width) + 3), _CLASSES if len(body.periods) else 1
    table = np.zeros((classes, len(q), 1 + len(moves) + len(poles.columns), len(pairs)))
    densities, periodic = np.vstack([poles.value, poles.grad]), np.array(body.outline) > 0
    for h, k, l, plane in _planes(body, cell, stars):
        _add_plane(table, plane, h, k, l, stars, moves, to_vectors, periodic * 1.0, densities, cell.top, 1 / width)
    volume = dual.sqrt(determinant(metric)) * abs(np.linalg.det(cell.axes))
    # Each atom paired with itself scatters evenly, and is added later without any displacement.
    alone = body.counts[pairs[:, 0]] * (pairs[:, 0] == pairs[:, 1])
    even = np.outer(q * width / (2 * np.pi**2), alone)
    table[:, :, 0] -= float(volume) * even / classes
    table *= 0.5 * erfc((q - cell.top) / _EDGE + 2.5)[:, None, None]
    small = np.exp(-((q * max(body.diameter, _THINNEST) / _SMALL_ANGLE) ** 4))[:, None, None]
    if classes > 1:
        table = np.concatenate([table * (1 - small), table.sum(axis=0, keepdims=True) * small])
    r = (np.arange(nodes - BELOW_ZERO) + 0.5) * step

    def sines(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(scipy.fft.dst(np.moveaxis(array[:, 1:], 1, -1), 3, size)[..., : len(r)] / 2, 0, -2)

    waves, moved = sines(table), slice(1, 1 + len(moves))
    sums = Dual(waves[0], poles.columns, waves[moved.stop :])
    if metric.columns:
        cosines = np.moveaxis(scipy.fft.dct(np.moveaxis(table[:, :, moved], 1, -1), 3, size)[..., : len(r)] / 2, 0, -2)
        slopes = r * cosines - sines(table[:, :, moved] / np.maximum(q, width)[:, None, None])
        faded = even * 0.5 * erfc((q - cell.top) / _EDGE + 2.5)[:, None] / classes
        faded = np.array(
            [*[faded * (1 - small[:, 0])] * classes, faded * classes * small[:, 0]] if classes > 1 else [faded]
        )
        slopes -= volume.grad[:, None, None, None] * sines(faded)
        sums = sums + Dual(np.zeros(sums.value.shape), metric.columns, slopes)
    forward = np.prod(body.counts[pairs], axis=1) * (1 + (pairs[:, 0] != pairs[:, 1]))
    sums = sums * (r / np.sinc(width * r / (2 * np.pi)) ** 3)
    sums = sums + forward[:, None, None] * np.eye(len(table))[:, -1:] * r * r
    stretch, axis = determinant(metric) ** (1 / 6), int(np.argmax(body.outline))
    sizes = sizes * dual.sqrt(metric[axis, axis]) / stretch
    found = (sums * _windows(body, cell, sizes, r / stretch)).linear(lambda array: array.sum(axis=-2))
    whole = (found * (4 * np.pi * step) / volume).linear(lambda array: np.insert(array, [0] * BELOW_ZERO, 0, axis=-1))
    clashes = (np.linalg.norm(one, axis=1) for one in body.clashes)
    return whole - dual.stack([spread(stretch * one, Dual(np.ones(len(one))), step, nodes) for one in clashes])


def determinant(metric: Dual) -> Dual:
    value = np.linalg.det(metric.value)
    return Dual(value, metric.columns, value * (metric.grad * np.linalg.inv(metric.value)).sum(axis=(1, 2)))


@inline
def _form(g: np.ndarray, h: int, k: int, l: int) -> float:
    return h * (g[0, 0] * h + 2 * (g[0, 1] * k + g[0, 2] * l)) + k * (g[1, 1] * k + 2 * g[1, 2] * l) + g[2, 2] * l * l


@kernel
def _add_plane(
    table: np.ndarray,
    sums: np.ndarray,
    h: int,
    first_k: int,
    first_l: int,
    stars: np.ndarray,
    moves: np.ndarray,
    to_vectors: np.ndarray,
    periodic: np.ndarray,
    poles: np.ndarray,
    top: float,
    per_bin: float,
) -> None:
    """Shares Re(F₁F₂*)/Q of each reflection among three bins, and the same times each derivative's factor."""
    factors, classes, aligned = np.ones(table.shape[2]), len(table), poles.shape[1] > 1
    for row in range(sums.shape[1]):
        for column in range(sums.shape[2]):
            k, l = first_k + row, first_l + column
            q = math.sqrt(_form(stars, h, k, l))
            if q >= top or q == 0:
                continue
            own = 0
            if aligned or classes > 1:
                along = total = z = 0.0
                for axis in range(3):
                    z = (to_vectors[axis, 0] * h + to_vectors[axis, 1] * k + to_vectors[axis, 2] * l) ** 2
                    along, total = along + z * periodic[axis], total + z
                own, node = int(math.sqrt(along / total) * (classes - 1) + 0.5), math.sqrt(z / total)
                at = int(node * (poles.shape[1] - 1) + 0.5)
                factors[0] = poles[0, at]
                for slope in range(1, len(poles)):
                    factors[len(moves) + slope] = poles[slope, at]
            for slope in range(len(moves)):
                factors[1 + slope] = factors[0] * _form(moves[slope], h, k, l) / (2 * q)
            middle = max(int(q * per_bin + 0.5), 1)
            size, t, channel = (2.0 if h else 1.0) / q, q * per_bin - middle, 0
            below, here, above = 0.5 * (0.5 - t) ** 2, 0.75 - t * t, 0.5 * (0.5 + t) ** 2
            for first in range(len(sums)):
                for second in range(first, len(sums)):
                    a, b = sums[first, row, column], sums[second, row, column]
                    term = size * (a.real * b.real + a.imag * b.imag) * (1.0 if first == second else 2.0)
                    for slot in range(len(factors)):
                        part = term * factors[slot]
                        table[own, middle - 1, slot, channel] += part * below
                        table[own, middle, slot, channel] += part * here
                        table[own, middle + 1, slot, channel] += part * above
                    channel += 1
