"""How much χ² each entry of a library could gain with a scale and a change of volume, from its key lines alone.

With the scale refined, a curve c takes (c·r)²/(c·c) from the χ² of the residuals r. Both products are sums over the
lines of values that depend only on a line's place, so those are tabulated once on an even grid in u = ln d*.
"""

import numpy as np

from lamella.numerics.kernels import fast_exp, kernel
from lamella.search_match.fitting import Remainder
from lamella.search_match.parameters import SHARED_B, ZERO
from lamella.search_match.pattern import FOUR_LN2

_STEPS_PER_WIDTH = 3.0
"""Of the grid. A line is then within a sixth of a FWHM of its place, where its peak overlaps the true one by 96 %."""
_FINEST_STEP = 3e-4
"""A judgement that bounds the time: the usual tolerance of ±1.5 % is then a hundred shifts."""
_LORENTZ_SHARE = 0.1
"""The height of a Lorentzian beside that of the Gaussian. A judgement of a usual peak."""
_OVERLAP_REACH = 1.8
"""In FWHM. Gaussians so far apart overlap by 1 %."""
_TWO_LN2 = 1.386
"""Gaussians that are t FWHM apart overlap by exp(−2·ln 2·t²)."""


def screen(
    remainder: Remainder, key_lines: np.ndarray, tolerance: float, broadening: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's gain, and the shift of u within ±`tolerance` that gives it. `key_lines` is (entries, 2, lines)."""
    pattern = remainder.pattern
    response = pattern.response
    step = max(float(np.median(pattern.width(pattern.u))) * broadening / _STEPS_PER_WIDTH, _FINEST_STEP)
    most_steps = int(tolerance / step + 0.5)
    margin = (2 * most_steps + 2) * step
    grid = np.arange(pattern.u[0] - margin, pattern.u[-1] + margin, step)

    area, offset, zero_shift = response.interpolated(grid, response.area, response.offset, response.zero_shift)
    widths = pattern.width(grid) * broadening
    centres = grid + offset + zero_shift * remainder.shared[ZERO]
    residuals = pattern.weigh_transposed(remainder.target)
    with_residuals, with_itself = _peak_products(
        pattern.u, residuals, pattern.weights**2, centres, widths, response.emission
    )
    area = area * np.exp(-0.5 * remainder.shared[SHARED_B] * np.exp(2 * grid))
    area /= np.sqrt((with_itself * area**2).max())  # keeps the tables within single precision
    with_residuals = (with_residuals * area).astype(np.float32)
    with_itself = (with_itself * area**2).astype(np.float32)

    gains, shifts = _best_shifts(key_lines, with_residuals, with_itself, widths, grid[0], step, most_steps)
    return gains, (shifts - most_steps) * step


@kernel
def _peak_products(
    u: np.ndarray,
    residuals: np.ndarray,
    weights: np.ndarray,
    centres: np.ndarray,
    widths: np.ndarray,
    emission: np.ndarray,
) -> np.ndarray:
    """(2, centres): the product of a peak of about unit area there with the residuals, and with itself."""
    products = np.zeros((2, len(centres)))
    for peak in range(len(centres)):
        reach = 2 * widths[peak]
        per_width = 1 / widths[peak]
        first = np.searchsorted(u, centres[peak] - reach)
        last = np.searchsorted(u, centres[peak] + reach + emission[0, -1])
        for node in range(first, last):
            height = 0.0
            for wavelength in range(emission.shape[1]):
                squared_distance = ((u[node] - centres[peak] - emission[0, wavelength]) * per_width) ** 2
                shape = fast_exp(-FOUR_LN2 * squared_distance) + _LORENTZ_SHARE / (1 + 4 * squared_distance)
                height += emission[1, wavelength] * per_width * shape
            products[0, peak] += height * residuals[node]
            products[1, peak] += height * height * weights[node]
    return products


@kernel
def _best_shifts(
    key_lines: np.ndarray,
    with_residuals: np.ndarray,
    with_itself: np.ndarray,
    widths: np.ndarray,
    origin: float,
    step: float,
    most_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's greatest gain, and its shift in steps, counted from −`most_steps`."""
    gains = np.zeros(len(key_lines))
    shifts = np.zeros(len(key_lines), np.int64)
    shift_count = 2 * most_steps + 1
    products = np.empty(shift_count, np.float32)
    squares = np.empty(shift_count, np.float32)
    for entry in range(len(key_lines)):
        u = key_lines[entry, 0]
        weights = key_lines[entry, 1]
        products[:] = 0
        squares[:] = 0
        for line in range(len(u)):
            place = int((u[line] - origin) / step + 0.5)
            if weights[line] <= 0 or place < most_steps or place + most_steps >= len(with_residuals):
                continue
            # Lines that overlap add to each other's square.
            overlap = 0.0
            for other in range(line + 1, len(u)):
                distance = (u[other] - u[line]) / widths[place]
                if distance > _OVERLAP_REACH or weights[other] <= 0:
                    break
                overlap += 2 * weights[other] * fast_exp(-_TWO_LN2 * distance * distance)
            weight = weights[line]
            squared_weight = np.float32(weight * (weight + overlap))
            line_products = with_residuals[place - most_steps :]
            line_squares = with_itself[place - most_steps :]
            for shift in range(shift_count):
                products[shift] += weight * line_products[shift]
                squares[shift] += squared_weight * line_squares[shift]
        for shift in range(shift_count):
            if products[shift] > 0 and products[shift] ** 2 > gains[entry] * squares[shift] and squares[shift] > 1e-30:
                gains[entry] = products[shift] ** 2 / squares[shift]
                shifts[entry] = shift
    return gains, shifts
