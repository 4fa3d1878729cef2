"""The distances for the Debye equation, from every pair of atoms.

They are first counted in fine bins that keep their mean. A term then errs by at most (Q·bin)²/8, and not at all where
a bin holds one distance, as in a lattice.
"""

import math

import numpy as np

from lamella.crystallography.symmetry import PAIRS
from lamella.errors import InputError
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import inline, kernel
from lamella.numerics.sine_transforms import spread
from lamella.phases.particle.body import BALL, DISC, SEGMENT, Body, channels

_BINS_PER_STEP = 16
_PLAIN_SECONDS, _WEIGHTED_SECONDS, _MOST_SECONDS = 2.5e-9, 12e-9, 600.0
_MOST_TRANSLATIONS = 1e7
_TOO_LARGE = "the particle is too large for the Debye equation; describe it as a crystal with a `size`"
_FIRST, _SECOND = np.array(PAIRS).T


def seconds(body: Body, sizes: np.ndarray) -> float:
    """A rough cost."""
    pairs = body.counts.sum() ** 2 / 2
    if not len(body.periods):
        return float(pairs * _PLAIN_SECONDS)
    return float(pairs * float(body.repeats(Dual(sizes))) * 2 ** len(body.periods) * _WEIGHTED_SECONDS)


def _translations(body: Body, sizes: np.ndarray) -> np.ndarray:
    """Those that could bring two atoms within the outline; the list is its own negative reversed."""
    if not len(body.periods):
        return np.zeros((1, 3))
    bounded, slack = np.array(body.outline) > 0, np.ptp(np.vstack(body.atoms), axis=0)
    reach = ((sizes + slack) * bounded @ np.abs(np.linalg.pinv(body.periods))).astype(int)
    if np.prod(2.0 * reach + 1) > _MOST_TRANSLATIONS:
        raise InputError(_TOO_LARGE)
    steps = np.stack(np.meshgrid(*(np.arange(-one, one + 1.0) for one in reach), indexing="ij"), axis=-1)
    vectors = steps.reshape(-1, len(reach)) @ body.periods
    least = np.maximum(np.abs(vectors) - slack, 0) / sizes * bounded
    return vectors[(least.max(axis=1) < 1) & (np.sum(least[:, np.array(body.outline) > SEGMENT] ** 2, axis=1) < 1)]


def _counted(body: Body, turn: np.ndarray, width: float, bins: int) -> list[np.ndarray]:
    """For each channel, the rows n and n·r of the bins that hold any."""
    atoms, found = [np.ascontiguousarray((one @ turn / width).T) for one in body.atoms], []
    for first, second in channels(len(atoms)):
        table = _plain(atoms[first], atoms[second], first == second, bins)[
            int(body.least_distance(first, second) / width) :
        ]
        found.append(table[table[:, 0] > 0].T * [[2], [2 * width]])
    return found


def _weighed(body: Body, metric: np.ndarray, sizes: np.ndarray, width: float, bins: int, rows: int) -> list[np.ndarray]:
    translations, marks, found = _translations(body, sizes), np.array(body.outline), []
    for first, second in channels(len(body.atoms)):
        used = translations[len(translations) // 2 :] if first == second else translations
        counts = np.where(used.any(axis=1) | (first != second), 2.0, 1.0)
        pair = body.atoms[first], body.atoms[second]
        table = _within(*pair, used, counts, metric, marks, (marks > 0) / sizes, 1 / width, bins, rows)
        table = table[int(body.least_distance(first, second) / width) :]
        found.append(table[table[:, 0] > 0].T)
    return found


def distances(body: Body, metric: Dual, sizes: Dual, step: float, nodes: int) -> Dual:
    """(channels, nodes): the pairs for each repeat of the body. r² = v·metric·v, and `sizes` are of the outline."""
    if seconds(body, sizes.value) > _MOST_SECONDS:
        raise InputError(_TOO_LARGE)
    width, stretch = step / _BINS_PER_STEP, dual.sqrt(metric[0, 0])
    uniform = metric - np.eye(3) * stretch**2
    if np.abs(uniform.value).max() < 1e-12 and np.abs(uniform.grad).max(initial=0) < 1e-9 and not sizes.columns:
        key, bins = (step, sizes.value.tobytes()), int(body.longest(sizes.value) / width) + 2
        if key not in body.kept:
            plain = not len(body.periods)
            if len(body.kept) > 3:
                body.kept.clear()
            body.kept[key] = (
                _counted(body, np.eye(3), width, bins)
                if plain
                else _weighed(body, np.eye(3), sizes.value, width, bins, 2)
            )
        return dual.stack([spread(stretch * (sums / n), Dual(n), step, nodes) for n, sums in body.kept[key]])
    moving = bool(metric.columns or sizes.columns)
    if moving or len(body.periods):
        tables = _weighed(body, metric.value, sizes.value, width, nodes * _BINS_PER_STEP, 11 if moving else 2)
    else:
        tables = _counted(body, np.linalg.cholesky(metric.value), width, nodes * _BINS_PER_STEP)
    parts = []
    for table in tables:
        r, n = Dual(table[1] / table[0]), Dual(table[0])
        if moving:
            r = Dual(r.value, metric.columns, metric.grad[:, _FIRST, _SECOND] @ table[2:8] / table[0])
            n = Dual(n.value, sizes.columns, sizes.grad / sizes.value @ table[8:])
        parts.append(spread(r, n, step, nodes))
    return dual.stack(parts)


@kernel
def _plain(first: np.ndarray, second: np.ndarray, same: bool, bins: int) -> np.ndarray:
    """(bins, 2): the number and the sum of the distances, in bins of 1."""
    table, lengths = np.zeros(2 * bins), np.empty(second.shape[1])
    x, y, z = second[0], second[1], second[2]
    for atom in range(first.shape[1]):
        a, b, c, count = first[0, atom], first[1, atom], first[2, atom], atom if same else len(x)
        for other in range(count):
            lengths[other] = math.sqrt((x[other] - a) ** 2 + (y[other] - b) ** 2 + (z[other] - c) ** 2)
        for other in range(count):
            at = np.uint64(2 * np.int64(lengths[other]))
            table[at] += 1.0
            table[at + np.uint64(1)] += lengths[other]
    return table.reshape(bins, 2)


@inline
def _round_overlap(mark: int, u: float) -> tuple[float, float]:
    """Of a disc or a ball, and its slope."""
    if mark == BALL:
        return (1 - u) ** 2 * (1 + 0.5 * u), 1.5 * (u * u - 1)
    root = math.sqrt(1 - u * u)
    return 2 / math.pi * (math.acos(u) - u * root), -4 / math.pi * root


@kernel
def _within(
    first: np.ndarray,
    second: np.ndarray,
    translations: np.ndarray,
    counts: np.ndarray,
    metric: np.ndarray,
    marks: np.ndarray,
    per_size: np.ndarray,
    per_bin: float,
    bins: int,
    rows: int,
) -> np.ndarray:
    """(bins, rows): n and n·r; then n times r's derivatives by the metric; and n's by the logarithm of each size."""
    table, v, u, kind = np.zeros((bins, rows)), np.empty(3), np.empty(3), marks.max()
    for shift in range(len(translations)):
        for atom in range(len(first)):
            for other in range(len(second)):
                n, squared = counts[shift], 0.0
                for axis in range(3):
                    v[axis] = second[other, axis] + translations[shift, axis] - first[atom, axis]
                    u[axis] = abs(v[axis]) * per_size[axis]
                    if marks[axis] == SEGMENT:
                        n *= max(1 - u[axis], 0.0)
                    else:
                        squared += u[axis] ** 2
                if n <= 0 or squared >= 1:
                    continue
                x, y, z, radius = v[0], v[1], v[2], math.sqrt(squared)
                mixed = metric[1, 2] * y * z + metric[0, 2] * x * z + metric[0, 1] * x * y
                r = math.sqrt(metric[0, 0] * x * x + metric[1, 1] * y * y + metric[2, 2] * z * z + 2 * mixed)
                share, slope = _round_overlap(kind, radius) if kind >= DISC else (1.0, 0.0)
                if r == 0 or share <= 0:
                    continue
                at, total = int(r * per_bin), n * share
                table[at, 0] += total
                table[at, 1] += total * r
                if rows > 2:
                    for slot, product in enumerate((0.5 * x * x, 0.5 * y * y, 0.5 * z * z, y * z, x * z, x * y)):
                        table[at, 2 + slot] += total / r * product
                    for axis in range(3):
                        if marks[axis] == SEGMENT:
                            table[at, 8 + axis] += total * u[axis] / (1 - u[axis])
                        elif radius > 0:
                            table[at, 8 + axis] -= n * slope * u[axis] ** 2 / radius
    return table
