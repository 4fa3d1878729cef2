"""C_ij(l) = ⟨V_i* V_j⟩ over an ensemble, where V_i = Σ exp(2πi(hx + ky + lζ)) over the layers of motif i (eq. 3)."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from lamella.numerics.kernels import cos_sin_turns, fast_exp, kernel

# The "exponential of semicircle" window of Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41 (2019) C479,
# which with these figures is good to about 1e-7. A wide window pays, as there are far fewer layers than grid nodes.
_WINDOW, _OVERSAMPLING = 12, 1.25
_SHARPNESS = 0.97 * math.pi * (1 - 0.5 / _OVERSAMPLING) * _WINDOW
_BATCH_BYTES = 2**21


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
    real = bool(np.abs(2 * turns - np.rint(2 * turns)).max() < 1e-9)
    total = np.zeros((channels, motifs, motifs, size), dtype=complex)
    batch = max(1, _BATCH_BYTES // (16 * grid * motifs * channels))
    buffer = np.empty((batch, channels, motifs, grid), dtype=complex)
    rising, falling = (size // 2 + 1, 0) if real else ((size + 1) // 2, size // 2)
    for start in range(0, structures, batch):
        part, spread = slice(start, start + batch), buffer[: structures - start]
        _spread(spread, turns[part], zeta[part] * grid, motif[part], np.ascontiguousarray(weights[:, part]), on_grid)
        transforms = scipy.fft.rfft(spread.real) if real else scipy.fft.ifft(spread, norm="forward", overwrite_x=True)
        _accumulate(total, transforms, rising, falling)
    if real:  # rfft has the opposite sign in its exponent
        total[..., rising:] = total[..., size - rising : 0 : -1]
        np.conjugate(total[..., :rising], out=total[..., :rising])
    for i in range(motifs):
        total[0, i, :i] = total[0, :i, i].conj()
    total *= 1 / structures if on_grid else 1 / (structures * _window_transform(size, grid) ** 2)
    return total


@lru_cache(maxsize=4)
def _window_transform(size: int, grid: int) -> np.ndarray:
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
    waves, window = np.empty(turns.shape[1], dtype=np.complex128), np.ones(1 if on_grid else _WINDOW)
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
    size, grid = total.shape[3], transforms.shape[3]
    for channel in range(len(total)):
        for i in range(total.shape[1]):
            for j in range(0 if channel else i, total.shape[2]):
                for structure in range(len(transforms)):
                    entry, v, w = total[channel, i, j], transforms[structure, 0, i], transforms[structure, channel, j]
                    _add_product(entry[:rising], v[:rising], w[:rising])
                    _add_product(entry[size - falling :], v[grid - falling :], w[grid - falling :])


@kernel
def _add_product(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for point in range(len(target)):
        target[point] += first[point].conjugate() * second[point]
