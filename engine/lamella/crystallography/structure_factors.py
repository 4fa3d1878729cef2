"""|F|² of powder reflections, with derivatives by every atomic parameter.

The geometric factor of a site is G = Σ_operators exp(2πi h·(Rx + t)) · exp(−B s² − (hR)β(hR)ᵀ), where s = sinθ/λ.
The mean over a Friedel pair is |F|² = |Σ n (f₀ + f′) G|² + |Σ n f″ G|², with both sums over the sites.
"""

import math

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.crystallography.symmetry import SpaceGroup
from lamella.numerics.dual import Dual, chain
from lamella.numerics.kernels import cos_sin_turns, fast_exp, kernel

SLOTS = 11
"""Of a site: x, y, z, B, n (occupancy × multiplicity / operators), and β11, β22, β33, β23, β13, β12."""
_B_SLOT = 3
"""Where B is in that order."""
_AMOUNT_SLOT = 4
"""Where n is."""
_FIRST_BETA_SLOT = 5
"""Where β11 is."""
_BATCH = 512
"""Reflections summed at once. A judgement: enough to fill the vector loops, and few enough to stay in the cache."""
_TWO_PI = 2 * math.pi


def squared_amplitudes(
    hkl: np.ndarray, s_squared: Dual, group: SpaceGroup, sites: Dual, species: np.ndarray, table: FactorTable
) -> Dual:
    """`sites` is (sites, SLOTS), and `species` indexes `table` for each. No reflection may be absent by centring."""
    rotations = group.rotations[group.cosets]
    translations = group.translations[group.cosets]
    # |F|², its derivative by s², and those by each column of the sites.
    rows = np.zeros((2 + len(sites.columns), len(hkl)))
    for start in range(0, len(hkl), _BATCH):
        batch = slice(start, start + _BATCH)
        rotated_hkl = np.ascontiguousarray((hkl[batch] @ rotations).transpose(0, 2, 1), dtype=float)
        phase_shifts = translations @ hkl[batch].T
        batch_s_squared = np.ascontiguousarray(s_squared.value[batch])
        geometry = (rotated_hkl, phase_shifts, batch_s_squared, sites.value, species)
        factors, slopes = table.at(batch_s_squared)
        amplitudes = _amplitudes(*geometry, factors, table.constant)
        rows[0, batch] = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=0)
        if sites.columns or s_squared.columns:
            gradient = np.ascontiguousarray(sites.grad)
            rows[1:, batch] = _derivatives(*geometry, factors, slopes, table.constant, amplitudes, gradient)
    rows *= len(group.centring) ** 2
    return Dual(rows[0], sites.columns, rows[2:]) + chain(np.zeros(len(hkl)), (s_squared, rows[1]))


@kernel
def _operator_term(
    rotated_hkl: np.ndarray, phase_shift: np.ndarray, site: np.ndarray, real: np.ndarray, imaginary: np.ndarray
) -> None:
    """Fills `real` and `imaginary` with one operator's term of G for each reflection i, less the isotropic factor."""
    h = rotated_hkl[0]
    k = rotated_hkl[1]
    l = rotated_hkl[2]
    x = site[0]
    y = site[1]
    z = site[2]
    for i in range(len(phase_shift)):
        real[i], imaginary[i] = cos_sin_turns(h[i] * x + k[i] * y + l[i] * z + phase_shift[i])
    if np.any(site[_FIRST_BETA_SLOT:]):
        b11, b22, b33, b23, b13, b12 = site[_FIRST_BETA_SLOT:]
        for i in range(len(phase_shift)):
            cross = b23 * k[i] * l[i] + h[i] * (b13 * l[i] + b12 * k[i])
            decay = fast_exp(-b11 * h[i] * h[i] - b22 * k[i] * k[i] - b33 * l[i] * l[i] - 2 * cross)
            real[i] *= decay
            imaginary[i] *= decay


@kernel
def _amplitudes(
    rotated_hkl: np.ndarray,
    phase_shifts: np.ndarray,
    s_squared: np.ndarray,
    sites: np.ndarray,
    species: np.ndarray,
    factors: np.ndarray,
    constants: np.ndarray,
) -> np.ndarray:
    """(2, reflections): Σ n (f₀ + f′) G and Σ n f″ G, for each reflection i.

    `rotated_hkl` is hR as (operators, 3, reflections), and `phase_shifts` is h·t as (operators, reflections).
    """
    count = len(s_squared)
    amplitudes = np.zeros((2, count), dtype=np.complex128)
    real = np.empty(count)
    imaginary = np.empty(count)
    over_operators = np.empty(count, dtype=np.complex128)
    for site in range(len(sites)):
        over_operators[:] = 0
        for operator in range(len(rotated_hkl)):
            _operator_term(rotated_hkl[operator], phase_shifts[operator], sites[site], real, imaginary)
            for i in range(count):
                over_operators[i] += complex(real[i], imaginary[i])
        b = sites[site, _B_SLOT]
        amount = sites[site, _AMOUNT_SLOT]
        factor = factors[species[site]]
        absorption = constants[species[site]].imag
        for i in range(count):
            term = over_operators[i] * (amount * fast_exp(-b * s_squared[i]))
            amplitudes[0, i] += factor[i] * term
            amplitudes[1, i] += absorption * term
    return amplitudes


@kernel
def _derivatives(
    rotated_hkl: np.ndarray,
    phase_shifts: np.ndarray,
    s_squared: np.ndarray,
    sites: np.ndarray,
    species: np.ndarray,
    factors: np.ndarray,
    slopes: np.ndarray,
    constants: np.ndarray,
    amplitudes: np.ndarray,
    gradient: np.ndarray,
) -> np.ndarray:
    """(1 + columns, reflections): |F|² by s², and then by each column of `gradient` (columns, sites, SLOTS).

    For each reflection i, a change δ in an operator's term changes |F|² by n·Re(response·δ). A change of the form
    factor acts likewise through `factor_response`.
    """
    count = len(s_squared)
    rows = np.zeros((1 + len(gradient), count))
    by_slot = np.empty((SLOTS, count))
    real = np.empty(count)
    imaginary = np.empty(count)
    by_factor = np.empty(count)
    response = np.empty(count, dtype=np.complex128)
    factor_response = np.empty(count, dtype=np.complex128)
    for site in range(len(sites)):
        b = sites[site, _B_SLOT]
        amount = sites[site, _AMOUNT_SLOT]
        factor = factors[species[site]]
        absorption = constants[species[site]].imag
        for i in range(count):
            decay = 2 * fast_exp(-b * s_squared[i])
            factor_response[i] = decay * amplitudes[0, i].conjugate()
            response[i] = factor[i] * factor_response[i] + (decay * absorption) * amplitudes[1, i].conjugate()

        by_slot[:] = 0
        by_factor[:] = 0
        anisotropic = np.any(gradient[:, site, _FIRST_BETA_SLOT:])
        for operator in range(len(rotated_hkl)):
            _operator_term(rotated_hkl[operator], phase_shifts[operator], sites[site], real, imaginary)
            h = rotated_hkl[operator, 0]
            k = rotated_hkl[operator, 1]
            l = rotated_hkl[operator, 2]
            for i in range(count):
                by_factor[i] += factor_response[i].real * real[i] - factor_response[i].imag * imaginary[i]
                term = response[i] * complex(real[i], imaginary[i])
                # The two arrays are reused for the derivatives by the term's size and by its phase.
                real[i] = term.real
                imaginary[i] = -_TWO_PI * amount * term.imag
                by_slot[_AMOUNT_SLOT, i] += term.real
            for axis in range(3):
                for i in range(count):
                    by_slot[axis, i] += imaginary[i] * rotated_hkl[operator, axis, i]
            if anisotropic:
                for component, (first, second) in enumerate(((h, h), (k, k), (l, l), (k, l), (h, l), (h, k))):
                    weight = amount if component < 3 else 2 * amount
                    for i in range(count):
                        by_slot[_FIRST_BETA_SLOT + component, i] -= weight * real[i] * first[i] * second[i]

        for i in range(count):
            by_slot[_B_SLOT, i] = -amount * s_squared[i] * by_slot[_AMOUNT_SLOT, i]
            rows[0, i] += amount * (by_factor[i] * slopes[species[site], i] - b * by_slot[_AMOUNT_SLOT, i])
        for column in range(len(gradient)):
            for slot in range(SLOTS):
                coefficient = gradient[column, site, slot]
                if coefficient != 0:
                    for i in range(count):
                        rows[1 + column, i] += coefficient * by_slot[slot, i]
    return rows
