"""The pattern of one phase over u = ln d*, with its derivatives by the parameters of a search."""

import numpy as np

from lamella.instrument.pseudo_voigt import pseudo_voigt
from lamella.numerics.kernels import kernel
from lamella.search_match.parameters import (
    LOW_SKEW,
    MARCH,
    SHAPE,
    SHARED,
    SHARED_B,
    SHIFT,
    SIZE,
    SIZE_GAUSS,
    SKEW,
    STRAIN,
    ZERO,
    B,
)

VOIGT_LINEAR = 0.5346
"""a in the usual approximation to a Voigt's FWHM, a·L + √(b·L² + G²), from those of its Lorentzian and Gaussian."""
VOIGT_SQUARED = 0.2166
"""b in the same. a + √b = 1, so that a Lorentzian keeps its width."""
_LOW_SKEW_D_STAR = 0.2
"""In Å⁻¹. LOW_SKEW is weighted by this over d*, as axial divergence grows towards low angles. It only sets the unit."""
_MOST_LOW_SKEW = 2.0
"""The limit of that weight. A judgement: a larger skew would make one flank of the peak negative."""
_GAUSS_REACH = 2
"""In FWHM, before the Lorentzian tails are added. There a Gaussian is 2⁻¹⁶ of its height."""

# The curves of one peak. Each derivative of the pattern is a sum of one of them, times a factor for each peak.
_PROFILE, _BY_CENTRE, _BY_LORENTZ, _BY_GAUSS, _BY_SKEW = range(5)


@kernel
def _march(cosines: np.ndarray, log_ratio: float) -> tuple[float, float]:
    """The March-Dollase factor, and the derivative of its logarithm by ln r.

    It is the mean of (r²·cos²α + sin²α/r)^(−3/2) over the equivalent axes. `cosines` holds their cos²α.
    """
    if not len(cosines):
        return 1.0, 0.0
    squared = np.exp(2 * log_ratio)
    inverse = np.exp(-log_ratio)
    total = 0.0
    slope = 0.0
    for cosine in cosines:
        base = squared * cosine + inverse * (1 - cosine)
        density = 1 / (base * np.sqrt(base))
        total += density
        slope -= 1.5 * density / base * (2 * squared * cosine - inverse * (1 - cosine))
    return total / len(cosines), slope / total


@kernel
def _curve_of_each_row(count: int) -> np.ndarray:
    """Which of a peak's curves goes into the derivative by each of `count` parameters, and then by the shared ones."""
    curves = np.full(count + SHARED, _PROFILE, np.int64)
    curves[SHIFT] = _BY_CENTRE
    curves[SIZE] = _BY_LORENTZ
    curves[SIZE_GAUSS] = _BY_GAUSS
    curves[STRAIN] = _BY_GAUSS
    curves[SHAPE:count] = _BY_CENTRE
    curves[count + ZERO] = _BY_CENTRE
    curves[count + SKEW] = _BY_SKEW
    curves[count + LOW_SKEW] = _BY_SKEW
    return curves


@kernel
def draw_phase(
    u: np.ndarray,
    lines: np.ndarray,
    strain_shifts: np.ndarray,
    cosines: np.ndarray,
    emission: np.ndarray,
    parameters: np.ndarray,
    shared: np.ndarray,
    blur_squared: float,
    with_slopes: bool,
) -> np.ndarray:
    """(1 or parameters + SHARED, nodes): the pattern at a scale of 1, and then its other derivatives.

    `lines`, `strain_shifts` and `cosines` are those of a CandidatePhase. A peak is a pseudo-Voigt times
    1 + skew·t/(1 + t²), where t counts FWHM from its centre. Its η follows from q, the Lorentzian's FWHM over the
    whole, by Thompson, Cox and Hastings, J. Appl. Cryst. 20 (1987) 79.
    """
    count = len(parameters)
    output = np.zeros((count + SHARED if with_slopes else 1, len(u)))
    curves = np.empty((5, len(u)))
    profile = curves[_PROFILE]
    by_centre = curves[_BY_CENTRE]
    by_lorentz = curves[_BY_LORENTZ]
    by_gauss = curves[_BY_GAUSS]
    by_skew = curves[_BY_SKEW]
    curve_of_row = _curve_of_each_row(count)
    factors = np.ones(count + SHARED)
    for line in range(lines.shape[1]):
        centre, area, d_star, gauss_squared, lorentz, zero_shift, data_width, tail_reach = lines[:, line]

        # The peak's position and area, and the factors that turn its curves into derivatives.
        texture, factors[MARCH] = _march(cosines[:, line], parameters[MARCH])
        factors[B] = factors[count + SHARED_B] = -0.5 * d_star**2
        factors[SIZE] = 1 / d_star
        factors[SIZE_GAUSS] = d_star**-2
        factors[count + ZERO] = zero_shift
        factors[count + SKEW] = data_width
        factors[count + LOW_SKEW] = data_width * min(_LOW_SKEW_D_STAR / d_star, _MOST_LOW_SKEW)
        centre += parameters[SHIFT] + shared[ZERO] * zero_shift
        for strain in range(count - SHAPE):
            factors[SHAPE + strain] = strain_shifts[strain, line]
            centre += parameters[SHAPE + strain] * strain_shifts[strain, line]
        area *= texture * np.exp(factors[B] * (parameters[B] + shared[SHARED_B]))

        # Its shape.
        lorentz += parameters[SIZE] / d_star
        size_squared = parameters[SIZE_GAUSS] / d_star**2
        root = np.sqrt(VOIGT_SQUARED * lorentz**2 + gauss_squared + blur_squared + size_squared + parameters[STRAIN])
        per_width = 1 / (VOIGT_LINEAR * lorentz + root)
        q = lorentz * per_width
        eta = q * (1.36603 + q * (-0.47719 + q * 0.11116))
        eta_slope = (1.36603 + q * (-0.95438 + q * 0.33348)) * per_width
        skew = (shared[SKEW] * data_width + shared[LOW_SKEW] * factors[count + LOW_SKEW]) * per_width
        width_by_lorentz = VOIGT_LINEAR + VOIGT_SQUARED * lorentz / root
        width_by_gauss = 0.5 / root

        # Its curves, summed over the wavelengths.
        reach = (_GAUSS_REACH + tail_reach * np.sqrt(eta)) / per_width
        first = np.searchsorted(u, centre - reach)
        last = np.searchsorted(u, centre + reach + emission[0, -1])
        near = u[first:last]
        for row in range(5):
            for node in range(len(near)):
                curves[row, node] = 0
        for wavelength in range(emission.shape[1]):
            position = centre + emission[0, wavelength]
            share = area * emission[1, wavelength]
            for node in range(len(near)):
                value, by_position, by_width, by_eta = pseudo_voigt(near[node] - position, per_width, eta)
                t = (near[node] - position) * per_width
                decay = 1 / (1 + t * t)
                asymmetry = share * (1 + skew * t * decay)
                asymmetry_slope = share * skew * value * (1 - t * t) * decay**2 * per_width
                skew_slope = share * value * t * decay * per_width
                width_slope = asymmetry * (by_width - by_eta * eta_slope * q) - asymmetry_slope * t - skew * skew_slope
                profile[node] += asymmetry * value
                by_centre[node] += asymmetry * by_position - asymmetry_slope
                by_lorentz[node] += width_slope * width_by_lorentz + asymmetry * by_eta * eta_slope
                by_gauss[node] += width_slope * width_by_gauss
                by_skew[node] += skew_slope

        for row in range(len(output)):
            source = curves[curve_of_row[row]]
            target = output[row, first:last]
            factor = factors[row]
            for node in range(len(near)):
                target[node] += factor * source[node]
    return output
