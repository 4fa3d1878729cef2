"""C_ij(l) = ⟨V_i* V_j⟩ over an ensemble, where V_i = Σ exp(2πi(hx + ky + lζ)) over the layers of motif i (eq. 3)."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from lamella.numerics.kernels import cos_sin_turns, fast_exp, kernel

_WINDOW = 12
"""The grid nodes under the window that spreads a layer. A wide one pays, as there are far fewer layers than nodes."""
_OVERSAMPLING = 1.25
"""Grid nodes for each reflection. With that window the result is good to about 1e-7."""
_SHARPNESS = 0.97 * math.pi * (1 - 0.5 / _OVERSAMPLING) * _WINDOW
"""β of the window exp(β(√(1 − t²) − 1)), the "exponential of semicircle".

It is that of Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41 (2019) C479.
"""
_BATCH_BYTES = 2**21
"""Of the grids that are transformed at once. A judgement of what stays in the processor's cache."""
_REAL_PHASE = 1e-9
"""In half turns: what rounding may leave of a phase that is a whole number of them."""


def correlate(
    turns: np.ndarray, zeta: np.ndarray, motif: np.ndarray, motifs: int, weights: np.ndarray, size: int, on_grid: bool
) -> np.ndarray:
    """(channels, motifs, motifs, size) means of V_i*·W_j, to be indexed by l modulo `size`.

    turns = hx + ky, ζ and motif are (structures, layers). W is V with each layer weighted by one of `weights`
    (channels, structures, layers), of which the first is all ones. With `on_grid` every ζ is a multiple of 1/size and
    the result is periodic in l; otherwise it holds for |l| < size/2.
    """
    channels, structures = weights.shape[:2]
    grid = size if on_grid else scipy.fft.next_fast_len(math.ceil(_OVERSAMPLING * size))
    # Where every phase is ±1, as on 00l or with shifts of a half, V(−l) is the conjugate of V(l).
    is_real = bool(np.abs(2 * turns - np.rint(2 * turns)).max() < _REAL_PHASE)
    total = np.zeros((channels, motifs, motifs, size), dtype=complex)
    bytes_per_structure = total.itemsize * grid * motifs * channels
    batch_size = max(1, _BATCH_BYTES // bytes_per_structure)
    buffer = np.empty((batch_size, channels, motifs, grid), dtype=complex)
    # How many of the values of l from 0 upwards, and from −1 downwards, come from the transform.
    rising = size // 2 + 1 if is_real else (size + 1) // 2
    falling = 0 if is_real else size // 2
    for start in range(0, structures, batch_size):
        batch = slice(start, start + batch_size)
        waves = buffer[: structures - start]
        _spread(waves, turns[batch], zeta[batch] * grid, motif[batch], np.ascontiguousarray(weights[:, batch]), on_grid)
        transforms = scipy.fft.rfft(waves.real) if is_real else scipy.fft.ifft(waves, norm="forward", overwrite_x=True)
        _accumulate(total, transforms, rising, falling)
    if is_real:  # rfft has the opposite sign in its exponent
        total[..., rising:] = total[..., size - rising : 0 : -1]
        np.conjugate(total[..., :rising], out=total[..., :rising])
    for i in range(motifs):
        total[0, i, :i] = total[0, :i, i].conj()
    total *= 1 / structures if on_grid else 1 / (structures * _window_transform(size, grid) ** 2)
    return total


@lru_cache(maxsize=4)
def _window_transform(size: int, grid: int) -> np.ndarray:
    """(size,) the factor that the window puts on each l, by Gauss quadrature."""
    offsets, sizes = np.polynomial.legendre.leggauss(4 * _WINDOW)
    window = np.exp(_SHARPNESS * (np.sqrt(1 - offsets**2) - 1)) * sizes * _WINDOW / 2
    return np.cos(np.pi * _WINDOW * size / grid * np.outer(scipy.fft.fftfreq(size), offsets)) @ window


@kernel
def _spread(
    result: np.ndarray, turns: np.ndarray, place: np.ndarray, motif: np.ndarray, weights: np.ndarray, on_grid: bool
) -> None:
    """Fills `result` (structures, channels, motifs, grid) with each layer's wave, at its place on the grid."""
    result.reshape(-1)[:] = 0
    grid = result.shape[3]
    waves = np.empty(turns.shape[1], dtype=np.complex128)
    window = np.ones(1 if on_grid else _WINDOW)
    for structure in range(len(turns)):
        for layer in range(len(waves)):
            cosine, sine = cos_sin_turns(turns[structure, layer])
            waves[layer] = complex(cosine, sine)
        for layer in range(len(waves)):
            centre = place[structure, layer]
            start = int(np.rint(centre)) if on_grid else int(np.ceil(centre - _WINDOW / 2))
            if not on_grid:
                for tap in range(_WINDOW):
                    t = (start + tap - centre) * (2 / _WINDOW)
                    window[tap] = fast_exp(_SHARPNESS * (np.sqrt(max(1 - t * t, 0.0)) - 1))
            node = start if 0 <= start < grid else start % grid
            for tap in range(len(window)):
                for channel in range(len(weights)):
                    strength = window[tap] * weights[channel, structure, layer]
                    result[structure, channel, motif[structure, layer], node] += waves[layer] * strength
                node = node + 1 if node + 1 < grid else 0


@kernel
def _accumulate(total: np.ndarray, transforms: np.ndarray, rising: int, falling: int) -> None:
    """Adds the first `rising` and last `falling` points. The first channel is Hermitian, so half of it is left out."""
    size = total.shape[3]
    grid = transforms.shape[3]
    for channel in range(len(total)):
        for i in range(total.shape[1]):
            first_j = i if channel == 0 else 0
            for j in range(first_j, total.shape[2]):
                for structure in range(len(transforms)):
                    entry = total[channel, i, j]
                    v = transforms[structure, 0, i]
                    w = transforms[structure, channel, j]
                    _add_product(entry[:rising], v[:rising], w[:rising])
                    _add_product(entry[size - falling :], v[grid - falling :], w[grid - falling :])


@kernel
def _add_product(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for point in range(len(target)):
        target[point] += first[point].conjugate() * second[point]
