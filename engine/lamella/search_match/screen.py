"""How much χ² each entry of a library could gain with a scale and a change of volume, from its key lines alone."""

import numpy as np

from lamella.numerics.kernels import fast_exp, kernel
from lamella.search_match.fitting import Remainder

_STEPS_PER_WIDTH, _FINEST_STEP = 3.0, 3e-4
_LORENTZ_SHARE = 0.1


def screen(
    remainder: Remainder, lines: np.ndarray, tolerance: float, broadening: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The gain, and the shift of u within ±`tolerance` that gives it. `lines` is (entries, 2, key lines)."""
    trace, optics = remainder.trace, remainder.trace.optics
    step = max(float(np.median(trace.width(trace.u))) * broadening / _STEPS_PER_WIDTH, _FINEST_STEP)
    half = int(tolerance / step + 0.5)
    lattice = np.arange(trace.u[0] - (2 * half + 2) * step, trace.u[-1] + (2 * half + 2) * step, step)
    area, offset, lever = optics.at(lattice, optics.area, optics.offset, optics.lever)
    widths, centres = trace.width(lattice) * broadening, lattice + offset + lever * remainder.shared[0]
    sums = _sums(trace.u, trace.pull(remainder.target), trace.weights**2, centres, widths, optics.emission)
    area = area * np.exp(-0.5 * remainder.shared[1] * np.exp(2 * lattice))
    area /= np.sqrt((sums[1] * area**2).max())
    tables = (sums * [area, area**2]).astype(np.float32)
    gains, shifts = _correlate(lines, tables[0], tables[1], widths, lattice[0], step, half)
    return gains, (shifts - half) * step


@kernel
def _sums(
    u: np.ndarray, pull: np.ndarray, weights: np.ndarray, centres: np.ndarray, widths: np.ndarray, emission: np.ndarray
) -> np.ndarray:
    """For a peak of unit area at each centre: its product with the residuals, and with itself."""
    sums = np.zeros((2, len(centres)))
    for at in range(len(centres)):
        reach, per_width = 2 * widths[at], 1 / widths[at]
        first, last = np.searchsorted(u, centres[at] - reach), np.searchsorted(u, centres[at] + reach + emission[0, -1])
        for point in range(first, last):
            height = 0.0
            for part in range(emission.shape[1]):
                t = ((u[point] - centres[at] - emission[0, part]) * per_width) ** 2
                height += emission[1, part] * per_width * (fast_exp(-2.7726 * t) + _LORENTZ_SHARE / (1 + 4 * t))
            sums[0, at] += height * pull[point]
            sums[1, at] += height * height * weights[point]
    return sums


@kernel
def _correlate(
    lines: np.ndarray, pulls: np.ndarray, norms: np.ndarray, widths: np.ndarray, origin: float, step: float, half: int
) -> tuple[np.ndarray, np.ndarray]:
    gains, shifts, count = np.zeros(len(lines)), np.zeros(len(lines), np.int64), 2 * half + 1
    top, bottom, crowded = np.empty(count, np.float32), np.empty(count, np.float32), np.empty(lines.shape[2])
    for entry in range(len(lines)):
        u, weights = lines[entry, 0], lines[entry, 1]
        top[:], bottom[:], crowded[:] = 0, 0, 0
        for line in range(len(u)):
            node = int((u[line] - origin) / step + 0.5)
            if weights[line] <= 0 or node < half or node + half >= len(pulls):
                continue
            # Lines that overlap add to each other's square.
            for other in range(line + 1, len(u)):
                t = (u[other] - u[line]) / widths[node]
                if t > 1.8 or weights[other] <= 0:
                    break
                crowded[line] += 2 * weights[other] * fast_exp(-1.386 * t * t)
            weight, square = weights[line], np.float32(weights[line] * (weights[line] + crowded[line]))
            own_pulls, own_norms = pulls[node - half :], norms[node - half :]
            for shift in range(count):
                top[shift] += weight * own_pulls[shift]
                bottom[shift] += square * own_norms[shift]
        for shift in range(count):
            if top[shift] > 0 and top[shift] ** 2 > gains[entry] * bottom[shift] and bottom[shift] > 1e-30:
                gains[entry], shifts[entry] = top[shift] ** 2 / bottom[shift], shift
    return gains, shifts
