"""|F|² of powder reflections, with derivatives by every atomic parameter.

With G = Σ_operators exp(2πi h·(Rx + t)) · exp(−B s² − (hR)β(hR)ᵀ) for each site, the mean over a Friedel pair is
|F|² = |Σ n (f₀ + f′) G|² + |Σ n f″ G|².
"""

import math

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.crystallography.symmetry import SpaceGroup
from lamella.numerics.dual import Dual, chain
from lamella.numerics.kernels import cos_sin_turns, fast_exp, kernel

SLOTS = 11
"""Of a site: x, y, z, B, n (occupancy × multiplicity / operators), and β11, β22, β33, β23, β13, β12."""
_BATCH = 512
_TWO_PI = 2 * math.pi


def squared_amplitudes(
    hkl: np.ndarray, s_squared: Dual, group: SpaceGroup, sites: Dual, species: np.ndarray, table: FactorTable
) -> Dual:
    """`sites` is (sites, SLOTS), and `species` indexes `table` for each. No reflection may be absent by centring."""
    rotations, translations = group.rotations[group.cosets], group.translations[group.cosets]
    rows = np.zeros((2 + len(sites.columns), len(hkl)))
    for start in range(0, len(hkl), _BATCH):
        part = slice(start, start + _BATCH)
        turned = np.ascontiguousarray((hkl[part] @ rotations).transpose(0, 2, 1), dtype=float)
        s2 = np.ascontiguousarray(s_squared.value[part])
        geometry = (turned, translations @ hkl[part].T, s2, sites.value, species)
        factors, slopes = table.at(s2)
        waves = _waves(*geometry, factors, table.constant)
        rows[0, part] = (waves.real**2 + waves.imag**2).sum(axis=0)
        if sites.columns or s_squared.columns:
            gradient = np.ascontiguousarray(sites.grad)
            rows[1:, part] = _derivatives(*geometry, factors, slopes, table.constant, waves, gradient)
    rows *= len(group.centring) ** 2
    return Dual(rows[0], sites.columns, rows[2:]) + chain(np.zeros(len(hkl)), (s_squared, rows[1]))


@kernel
def _image(turned: np.ndarray, offset: np.ndarray, site: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
    """One operator's term of G, less the isotropic factor."""
    h, k, l = turned[0], turned[1], turned[2]
    x, y, z = site[0], site[1], site[2]
    for n in range(len(offset)):
        real[n], imaginary[n] = cos_sin_turns(h[n] * x + k[n] * y + l[n] * z + offset[n])
    if np.any(site[5:]):
        b11, b22, b33, b23, b13, b12 = site[5:]
        for n in range(len(offset)):
            cross = b23 * k[n] * l[n] + h[n] * (b13 * l[n] + b12 * k[n])
            decay = fast_exp(-b11 * h[n] * h[n] - b22 * k[n] * k[n] - b33 * l[n] * l[n] - 2 * cross)
            real[n] *= decay
            imaginary[n] *= decay


@kernel
def _waves(
    turned: np.ndarray,
    offsets: np.ndarray,
    s_squared: np.ndarray,
    sites: np.ndarray,
    species: np.ndarray,
    factors: np.ndarray,
    constants: np.ndarray,
) -> np.ndarray:
    """(2, reflections): the two sums."""
    count = len(s_squared)
    waves = np.zeros((2, count), dtype=np.complex128)
    real, imaginary, total = np.empty(count), np.empty(count), np.empty(count, dtype=np.complex128)
    for index in range(len(sites)):
        total[:] = 0
        for operator in range(len(turned)):
            _image(turned[operator], offsets[operator], sites[index], real, imaginary)
            for n in range(count):
                total[n] += complex(real[n], imaginary[n])
        b, amount = sites[index, 3], sites[index, 4]
        factor, absorption = factors[species[index]], constants[species[index]].imag
        for n in range(count):
            term = total[n] * (amount * fast_exp(-b * s_squared[n]))
            waves[0, n] += factor[n] * term
            waves[1, n] += absorption * term
    return waves


@kernel
def _derivatives(
    turned: np.ndarray,
    offsets: np.ndarray,
    s_squared: np.ndarray,
    sites: np.ndarray,
    species: np.ndarray,
    factors: np.ndarray,
    slopes: np.ndarray,
    constants: np.ndarray,
    waves: np.ndarray,
    gradient: np.ndarray,
) -> np.ndarray:
    """(1 + columns, reflections): by s², and then by each column of `gradient` (columns, sites, SLOTS)."""
    count = len(s_squared)
    rows, by_slot = np.zeros((1 + len(gradient), count)), np.empty((SLOTS, count))
    real, imaginary, by_factor = np.empty(count), np.empty(count), np.empty(count)
    response, first = np.empty(count, dtype=np.complex128), np.empty(count, dtype=np.complex128)
    for index in range(len(sites)):
        b, amount = sites[index, 3], sites[index, 4]
        factor, absorption = factors[species[index]], constants[species[index]].imag
        for n in range(count):
            decay = 2 * fast_exp(-b * s_squared[n])
            first[n] = decay * waves[0, n].conjugate()
            response[n] = factor[n] * first[n] + (decay * absorption) * waves[1, n].conjugate()
        by_slot[:], by_factor[:] = 0, 0
        anisotropic = np.any(gradient[:, index, 5:])
        for operator in range(len(turned)):
            _image(turned[operator], offsets[operator], sites[index], real, imaginary)
            h, k, l = turned[operator, 0], turned[operator, 1], turned[operator, 2]
            for n in range(count):
                by_factor[n] += first[n].real * real[n] - first[n].imag * imaginary[n]
                term = response[n] * complex(real[n], imaginary[n])
                real[n], imaginary[n] = term.real, -_TWO_PI * amount * term.imag
                by_slot[4, n] += term.real
            for axis in range(3):
                for n in range(count):
                    by_slot[axis, n] += imaginary[n] * turned[operator, axis, n]
            if anisotropic:
                for slot, (one, other) in enumerate(((h, h), (k, k), (l, l), (k, l), (h, l), (h, k))):
                    weight = amount if slot < 3 else 2 * amount
                    for n in range(count):
                        by_slot[5 + slot, n] -= weight * real[n] * one[n] * other[n]
        for n in range(count):
            by_slot[3, n] = -amount * s_squared[n] * by_slot[4, n]
            rows[0, n] += amount * (by_factor[n] * slopes[species[index], n] - b * by_slot[4, n])
        for column in range(len(gradient)):
            for slot in range(SLOTS):
                coefficient = gradient[column, index, slot]
                if coefficient != 0:
                    for n in range(count):
                        rows[1 + column, n] += coefficient * by_slot[slot, n]
    return rows
