"""C_ij(l) = ⟨V_i* V_j⟩ over an ensemble, where V_i = Σ exp(2πi(hx + ky + lζ)) over the layers of motif i (eq. 3)."""

import numpy as np
import scipy.fft

from lamella.numerics.kernels import cos_sin_turns, fast_exp, kernel

# The "exponential of semicircle" window of Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41 (2019) C479,
# which on a twofold grid is good to about 1e-7.
_WINDOW = 8
_SHARPNESS = 2.3 * _WINDOW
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
    grid = size if on_grid else 2 * size
    total = np.zeros((channels, motifs, motifs, size), dtype=complex)
    batch = max(1, _BATCH_BYTES // (16 * grid * motifs * channels))
    for start in range(0, structures, batch):
        part = slice(start, start + batch)
        arguments = (turns[part], zeta[part] * grid, motif[part], np.ascontiguousarray(weights[:, part]))
        spread = _spread(*arguments, motifs, grid, on_grid)
        _accumulate(total, scipy.fft.ifft(spread, norm="forward", overwrite_x=True))
    if not on_grid:
        offsets, sizes = np.polynomial.legendre.leggauss(4 * _WINDOW)
        window = np.exp(_SHARPNESS * (np.sqrt(1 - offsets**2) - 1)) * sizes * _WINDOW / 2
        total /= (np.cos(np.pi * _WINDOW / 2 * np.outer(scipy.fft.fftfreq(size), offsets)) @ window) ** 2
    return total / structures


@kernel
def _spread(
    turns: np.ndarray, place: np.ndarray, motif: np.ndarray, weights: np.ndarray, motifs: int, grid: int, on_grid: bool
) -> np.ndarray:
    result = np.zeros((len(turns), len(weights), motifs, grid), dtype=np.complex128)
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
    return result


@kernel
def _accumulate(total: np.ndarray, transforms: np.ndarray) -> None:
    size, half = total.shape[3], (total.shape[3] + 1) // 2
    skip = transforms.shape[3] - size  # the middle of a twofold grid is not used
    for structure in range(len(transforms)):
        for channel in range(len(total)):
            for i in range(total.shape[1]):
                for j in range(total.shape[2]):
                    entry, v, w = total[channel, i, j], transforms[structure, 0, i], transforms[structure, channel, j]
                    _add_product(entry[:half], v[:half], w[:half])
                    _add_product(entry[half:], v[half + skip :], w[half + skip :])


@kernel
def _add_product(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for point in range(len(target)):
        target[point] += first[point].conjugate() * second[point]
