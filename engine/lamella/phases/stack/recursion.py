"""The mean wave ψ from a layer and all above it (Treacy, Newsam and Deem, Proc. R. Soc. A 433 (1991) 499).

    ψ = (1 − T)⁻¹ F  in an infinite stack,    ψ = Σ_{n<N} (1 − n/N) Tⁿ F  in one of N layers.

Matrices are (rows, columns, points), so that loops run along the points. Given a left vector c, each function also
returns χ and S with d(cᵀψ) = χᵀ dF + Σ S_ij dT_ij, from which every derivative follows at no further solve.
"""

import numpy as np

from lamella.numerics.kernels import kernel

Waves = tuple[np.ndarray, np.ndarray | None, np.ndarray | None]
"""ψ and χ as (layer types, points), and S as (transitions, points)."""


def infinite_stack(
    steps: np.ndarray, source: np.ndarray, target: np.ndarray, amplitudes: np.ndarray, left: np.ndarray | None
) -> Waves:
    """`steps` is (transitions, points): the term that each transition adds to T."""
    factors, filled = _factorise(steps, source, target, len(amplitudes))
    waves = _solve(factors, filled, amplitudes.copy(), False)
    if left is None:
        return waves, None, None
    adjoint = _solve(factors, filled, left.copy(), True)
    return waves, adjoint, adjoint[source] * waves[target]


@kernel
def _factorise(steps: np.ndarray, source: np.ndarray, target: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """LU of 1 − T with the diagonal inverted. The matrix is diagonally dominant, so it needs no pivoting."""
    points = steps.shape[1]
    matrix = np.zeros((size, size, points), dtype=np.complex128)
    filled = np.zeros((size, size), dtype=np.bool_)
    for i in range(size):
        matrix[i, i] = 1
        filled[i, i] = True
    for transition in range(len(source)):
        entry, step = matrix[source[transition], target[transition]], steps[transition]
        filled[source[transition], target[transition]] = True
        for point in range(points):
            entry[point] -= step[point]
    for pivot in range(size):
        inverse = matrix[pivot, pivot]
        for point in range(points):
            value = inverse[point]
            scale = 1 / (value.real * value.real + value.imag * value.imag)
            inverse[point] = complex(value.real * scale, -value.imag * scale)
        for i in range(pivot + 1, size):
            if filled[i, pivot]:
                _multiply(matrix[i, pivot], inverse)
                for j in range(pivot + 1, size):
                    if filled[pivot, j]:
                        filled[i, j] = True
                        _subtract_product(matrix[i, j], matrix[i, pivot], matrix[pivot, j])
    return matrix, filled


@kernel
def _solve(factors: np.ndarray, filled: np.ndarray, vector: np.ndarray, transposed: bool) -> np.ndarray:
    size = len(vector)
    for i in range(size):
        for j in range(i):
            row, column = (j, i) if transposed else (i, j)
            if filled[row, column]:
                _subtract_product(vector[i], factors[row, column], vector[j])
        if transposed:
            _multiply(vector[i], factors[i, i])
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            row, column = (j, i) if transposed else (i, j)
            if filled[row, column]:
                _subtract_product(vector[i], factors[row, column], vector[j])
        if not transposed:
            _multiply(vector[i], factors[i, i])
    return vector


@kernel
def _multiply(target: np.ndarray, factor: np.ndarray) -> None:
    for point in range(len(target)):
        target[point] *= factor[point]


@kernel
def _subtract_product(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for point in range(len(target)):
        target[point] -= first[point] * second[point]


@kernel
def _product(first: np.ndarray, second: np.ndarray, turn_first: bool, turn_second: bool) -> np.ndarray:
    """The matrix product at each point, with either factor transposed."""
    rows, inner = (first.shape[1], first.shape[0]) if turn_first else (first.shape[0], first.shape[1])
    result = np.zeros((rows, second.shape[0 if turn_second else 1], first.shape[2]), dtype=np.complex128)
    for i in range(rows):
        for j in range(result.shape[1]):
            total = result[i, j]
            for m in range(inner):
                a, b = first[m, i] if turn_first else first[i, m], second[j, m] if turn_second else second[m, j]
                for point in range(len(total)):
                    total[point] += a[point] * b[point]
    return result


def finite_stack(
    layers: int,
    steps: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    amplitudes: np.ndarray,
    left: np.ndarray | None,
) -> Waves:
    """Sums by doubling: the closed form divides by (1 − T)², which vanishes at every sharp peak.

    For m layers it carries P = Tᵐ, a = Σ_{n<m} TⁿF and b = Σ_{n<m} (m − n) TⁿF, and then retraces its steps.
    """
    size = len(amplitudes)
    transfer = np.zeros((size, size, steps.shape[1]), dtype=complex)
    for step, i, j in zip(steps, source, target, strict=True):
        transfer[i, j] += step
    f = amplitudes.reshape(size, 1, -1)
    m, p, a, b = 1, transfer, f, f
    history = []
    for digit in f"{layers:b}"[1:]:
        history.append((True, m, p, a, b))
        m, p, a, b = 2 * m, _apply(p, p), a + _apply(p, a), b + m * a + _apply(p, b)
        if digit == "1":
            history.append((False, m, p, a, b))
            a = f + _apply(transfer, a)
            m, p, b = m + 1, _apply(transfer, p), b + a
    waves = b[:, 0] / layers
    if left is None:
        return waves, None, None
    by_b = left.reshape(f.shape) / layers
    by_a, by_f, by_p, by_transfer = np.zeros_like(f), np.zeros_like(f), np.zeros_like(p), np.zeros_like(p)
    for doubled, m, p, a, b in reversed(history):
        if doubled:
            by_p = _outer(by_b, b) + _outer(by_a, a) + _outer(by_p, p) + _back(p, by_p)
            by_a, by_b = by_a + _back(p, by_a) + m * by_b, by_b + _back(p, by_b)
        else:
            by_a = by_a + by_b
            by_f += by_a
            by_transfer += _outer(by_a, a) + _outer(by_p, p)
            by_a, by_p = _back(transfer, by_a), _back(transfer, by_p)
    return waves, (by_f + by_a + by_b)[:, 0], (by_transfer + by_p)[source, target]


def _apply(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return _product(matrix, vector, False, False)


def _back(matrix: np.ndarray, other: np.ndarray) -> np.ndarray:
    return _product(matrix, other, True, False)


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return _product(first, second, False, True)
