"""The distances for the Debye equation, from every pair of atoms.

They are first counted in fine bins that keep their mean. A term then errs by at most (Q·bin)²/8, and not at all where
a bin holds one distance, as in a lattice.

A histogram has a column for each bin that holds any pair. Its rows are the number of pairs n and the sum n·r, and
with derivatives also n times r's by the six components of the metric, and n's by the logarithms of the three sizes.
"""

import math

import numpy as np

from lamella.errors import InputError
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import inline, kernel
from lamella.numerics.sine_transforms import spread
from lamella.phases.crystal.tensors import COLUMNS, ROWS
from lamella.phases.particle.body import BALL, DISC, SEGMENT, UNBOUNDED, Body, channels

_BINS_PER_STEP = 16
"""Q times a step in r is at most 0.6, so a term errs by at most (0.6/16)²/8 = 2e-4."""
_PLAIN_SECONDS = 2.5e-9
"""For a pair of a finite body. This and the next are rough figures for one core, used only to choose or to refuse."""
_WEIGHTED_SECONDS = 12e-9
"""For a pair that is weighed by the overlap of an outline."""
_MOST_SECONDS = 600.0
"""For one evaluation. A judgement of how long anyone would wait."""
_MOST_TRANSLATIONS = 1e7
"""A judgement: one list of so many takes 240 MB."""
_CACHED_HISTOGRAMS = 3
"""A judgement: each range of Q that is fitted at once needs its own."""
_TOO_LARGE = "the particle is too large for the Debye equation; describe it as a crystal with a `size`"
_PLAIN_ROWS = 2
"""Of a histogram with no derivatives."""
_METRIC_ROW = 2
"""The first of the six derivatives by the metric."""
_SIZE_ROW = 8
"""The first of the three by the sizes."""
_ALL_ROWS = 11
"""Of a histogram with derivatives."""


def seconds(body: Body, sizes: np.ndarray) -> float:
    """A rough cost."""
    pairs = body.counts.sum() ** 2 / 2
    if not len(body.periods):
        return float(pairs * _PLAIN_SECONDS)
    return float(pairs * float(body.repeats(Dual(sizes))) * 2 ** len(body.periods) * _WEIGHTED_SECONDS)


def distances(body: Body, metric: Dual, sizes: Dual, step: float, nodes: int) -> Dual:
    """(channels, nodes): the pairs for each repeat of the body. r² = v·metric·v, and `sizes` are of the outline."""
    if seconds(body, sizes.value) > _MOST_SECONDS:
        raise InputError(_TOO_LARGE)
    stretch = dual.sqrt(metric[0, 0])
    anisotropy = metric - np.eye(3) * stretch**2
    is_isotropic = np.abs(anisotropy.value).max() < 1e-12 and np.abs(anisotropy.grad).max(initial=0) < 1e-9
    if is_isotropic and not sizes.columns:
        # Such a strain only scales the distances, so they need not be counted again.
        unstrained = _unstrained_histograms(body, sizes.value, step)
        return dual.stack([spread(stretch * (sums / counts), Dual(counts), step, nodes) for counts, sums in unstrained])

    bin_width = step / _BINS_PER_STEP
    bins = nodes * _BINS_PER_STEP
    has_derivatives = bool(metric.columns or sizes.columns)
    if has_derivatives:
        histograms = _weighted_histograms(body, metric.value, sizes.value, bin_width, bins, _ALL_ROWS)
    elif len(body.periods):
        histograms = _weighted_histograms(body, metric.value, sizes.value, bin_width, bins, _PLAIN_ROWS)
    else:
        histograms = _plain_histograms(body, np.linalg.cholesky(metric.value), bin_width, bins)
    by_channel = []
    for histogram in histograms:
        counts = Dual(histogram[0])
        r = Dual(histogram[1] / counts.value)
        if has_derivatives:
            r_slopes = metric.grad[:, ROWS, COLUMNS] @ histogram[_METRIC_ROW:_SIZE_ROW] / counts.value
            r = Dual(r.value, metric.columns, r_slopes)
            counts = Dual(counts.value, sizes.columns, sizes.grad / sizes.value @ histogram[_SIZE_ROW:])
        by_channel.append(spread(r, counts, step, nodes))
    return dual.stack(by_channel)


def _unstrained_histograms(body: Body, sizes: np.ndarray, step: float) -> list[np.ndarray]:
    key = (step, sizes.tobytes())
    if key not in body.histograms:
        if len(body.histograms) > _CACHED_HISTOGRAMS:
            body.histograms.clear()
        bin_width = step / _BINS_PER_STEP
        bins = int(body.longest(sizes) / bin_width) + 2
        if len(body.periods):
            body.histograms[key] = _weighted_histograms(body, np.eye(3), sizes, bin_width, bins, _PLAIN_ROWS)
        else:
            body.histograms[key] = _plain_histograms(body, np.eye(3), bin_width, bins)
    return body.histograms[key]


def _occupied_bins(table: np.ndarray, least_distance: float, bin_width: float) -> np.ndarray:
    """A kernel's (bins, rows) as a histogram, without the pairs that are too near to be there together."""
    allowed = table[int(least_distance / bin_width) :]
    return allowed[allowed[:, 0] > 0].T


def _plain_histograms(body: Body, deformation: np.ndarray, bin_width: float, bins: int) -> list[np.ndarray]:
    """For each channel of a finite body, whose positions are first multiplied by `deformation`."""
    in_bins = [np.ascontiguousarray((positions @ deformation / bin_width).T) for positions in body.atoms]
    histograms = []
    for first, second in channels(len(in_bins)):
        table = _count_pairs(in_bins[first], in_bins[second], first == second, bins)
        one_way = _occupied_bins(table, body.least_distance(first, second), bin_width)
        histograms.append(one_way * [[2], [2 * bin_width]])
    return histograms


def _weighted_histograms(
    body: Body, metric: np.ndarray, sizes: np.ndarray, bin_width: float, bins: int, rows: int
) -> list[np.ndarray]:
    """For each channel. A pair counts by the overlap of the outline with its copy, shifted by the pair's vector."""
    all_translations = _translations(body, sizes)
    per_size = (body.marks != UNBOUNDED) / sizes
    histograms = []
    for first, second in channels(len(body.atoms)):
        if first == second:
            # Opposite translations give the same distances, and the zero one has each pair both ways already.
            translations = all_translations[len(all_translations) // 2 :]
            multiples = np.where(translations.any(axis=1), 2.0, 1.0)
        else:
            translations = all_translations
            multiples = np.full(len(translations), 2.0)
        atoms = (body.atoms[first], body.atoms[second])
        table = _weigh_pairs(*atoms, translations, multiples, metric, body.marks, per_size, 1 / bin_width, bins, rows)
        histograms.append(_occupied_bins(table, body.least_distance(first, second), bin_width))
    return histograms


def _translations(body: Body, sizes: np.ndarray) -> np.ndarray:
    """Those that could bring two atoms within the outline; the list is its own negative reversed."""
    if not len(body.periods):
        return np.zeros((1, 3))
    is_bounded = body.marks != UNBOUNDED
    extent = np.ptp(np.vstack(body.atoms), axis=0)
    reach = ((sizes + extent) * is_bounded @ np.abs(np.linalg.pinv(body.periods))).astype(int)
    if np.prod(2.0 * reach + 1) > _MOST_TRANSLATIONS:
        raise InputError(_TOO_LARGE)
    ranges = [np.arange(-farthest, farthest + 1.0) for farthest in reach]
    steps = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, len(reach))
    vectors = steps @ body.periods
    least_gaps = np.maximum(np.abs(vectors) - extent, 0) / sizes * is_bounded
    within_box = least_gaps.max(axis=1) < 1
    within_round_part = np.sum(least_gaps[:, body.marks > SEGMENT] ** 2, axis=1) < 1
    return vectors[within_box & within_round_part]


@kernel
def _count_pairs(first: np.ndarray, second: np.ndarray, same: bool, bins: int) -> np.ndarray:
    """(bins, 2): the number and the sum of the distances between two (3, count) sets of atoms, in bins of 1."""
    table = np.zeros(2 * bins)
    lengths = np.empty(second.shape[1])
    xs = second[0]
    ys = second[1]
    zs = second[2]
    for atom in range(first.shape[1]):
        x = first[0, atom]
        y = first[1, atom]
        z = first[2, atom]
        partners = atom if same else len(xs)
        # Apart from the counting, this loop can be vectorised.
        for other in range(partners):
            lengths[other] = math.sqrt((xs[other] - x) ** 2 + (ys[other] - y) ** 2 + (zs[other] - z) ** 2)
        for other in range(partners):
            slot = np.uint64(2 * np.int64(lengths[other]))  # an unsigned index needs no test for wrapping
            table[slot] += 1.0
            table[slot + np.uint64(1)] += lengths[other]
    return table.reshape(bins, 2)


@inline
def _round_overlap(mark: int, u: float) -> tuple[float, float]:
    """Of a disc or a ball with its copy at u times its diameter, and the slope by u."""
    if mark == BALL:
        return (1 - u) ** 2 * (1 + 0.5 * u), 1.5 * (u * u - 1)
    root = math.sqrt(1 - u * u)
    return 2 / math.pi * (math.acos(u) - u * root), -4 / math.pi * root


@kernel
def _weigh_pairs(
    first: np.ndarray,
    second: np.ndarray,
    translations: np.ndarray,
    multiples: np.ndarray,
    metric: np.ndarray,
    marks: np.ndarray,
    per_size: np.ndarray,
    per_bin: float,
    bins: int,
    rows: int,
) -> np.ndarray:
    """(bins, rows), with the rows of a histogram. A pair's vector is (x, y, z), and u is that over the sizes."""
    table = np.zeros((bins, rows))
    vector = np.empty(3)
    u = np.empty(3)
    roundest = marks.max()
    for shift in range(len(translations)):
        for atom in range(len(first)):
            for other in range(len(second)):
                straight_weight = multiples[shift]
                round_u_squared = 0.0
                for axis in range(3):
                    vector[axis] = second[other, axis] + translations[shift, axis] - first[atom, axis]
                    u[axis] = abs(vector[axis]) * per_size[axis]
                    if marks[axis] == SEGMENT:
                        straight_weight *= max(1 - u[axis], 0.0)
                    else:
                        round_u_squared += u[axis] ** 2
                if straight_weight <= 0 or round_u_squared >= 1:
                    continue
                x = vector[0]
                y = vector[1]
                z = vector[2]
                round_u = math.sqrt(round_u_squared)
                mixed = metric[1, 2] * y * z + metric[0, 2] * x * z + metric[0, 1] * x * y
                r = math.sqrt(metric[0, 0] * x * x + metric[1, 1] * y * y + metric[2, 2] * z * z + 2 * mixed)
                round_weight, round_slope = _round_overlap(roundest, round_u) if roundest >= DISC else (1.0, 0.0)
                if r == 0 or round_weight <= 0:
                    continue
                index = int(r * per_bin)
                weight = straight_weight * round_weight
                table[index, 0] += weight
                table[index, 1] += weight * r
                if rows > _PLAIN_ROWS:
                    for component, product in enumerate((0.5 * x * x, 0.5 * y * y, 0.5 * z * z, y * z, x * z, x * y)):
                        table[index, _METRIC_ROW + component] += weight / r * product
                    for axis in range(3):
                        if marks[axis] == SEGMENT:
                            table[index, _SIZE_ROW + axis] += weight * u[axis] / (1 - u[axis])
                        elif round_u > 0:
                            table[index, _SIZE_ROW + axis] -= straight_weight * round_slope * u[axis] ** 2 / round_u
    return table
