"""The mean wave ψ from a layer and all above it (Treacy, Newsam and Deem, Proc. R. Soc. A 433 (1991) 499).

    ψ = (1 − T)⁻¹ F  in an infinite stack,    ψ = Σ_{n<N} (1 − n/N) Tⁿ F  in one of N layers.

Matrices are (rows, columns, points), so that loops run along the points. Given a left vector c, each function also
returns χ and S with d(cᵀψ) = χᵀ dF + Σ S_ij dT_ij, from which every derivative follows at no further solve.
"""

from dataclasses import dataclass

import numpy as np

from lamella.numerics.kernels import kernel

MeanWaves = tuple[np.ndarray, np.ndarray | None, np.ndarray | None]
"""ψ and χ as (layer types, points), and S as (transitions, points)."""


def infinite_stack(
    steps: np.ndarray, source: np.ndarray, target: np.ndarray, amplitudes: np.ndarray, left: np.ndarray | None
) -> MeanWaves:
    """`steps` is (transitions, points): the term that each transition adds to T."""
    factors, filled = _factorise(steps, source, target, len(amplitudes))
    waves = _solve(factors, filled, amplitudes.copy(), transposed=False)
    if left is None:
        return waves, None, None
    adjoint = _solve(factors, filled, left.copy(), transposed=True)
    return waves, adjoint, adjoint[source] * waves[target]


@kernel
def _factorise(steps: np.ndarray, source: np.ndarray, target: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """LU of 1 − T with the diagonal inverted. The matrix is diagonally dominant, so it needs no pivoting.

    With it comes `filled` (size, size), which is False where an element is zero at every point.
    """
    points = steps.shape[1]
    matrix = np.zeros((size, size, points), dtype=np.complex128)
    filled = np.zeros((size, size), dtype=np.bool_)
    for i in range(size):
        matrix[i, i] = 1
        filled[i, i] = True
    for transition in range(len(source)):
        entry = matrix[source[transition], target[transition]]
        step = steps[transition]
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
    """Solves with 1 − T or its transpose, in place in `vector` (size, points)."""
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
def _product(first: np.ndarray, second: np.ndarray, transpose_first: bool, transpose_second: bool) -> np.ndarray:
    """The matrix product at each point, with either factor transposed."""
    rows = first.shape[1] if transpose_first else first.shape[0]
    inner = first.shape[0] if transpose_first else first.shape[1]
    columns = second.shape[0] if transpose_second else second.shape[1]
    result = np.zeros((rows, columns, first.shape[2]), dtype=np.complex128)
    for i in range(rows):
        for j in range(columns):
            total = result[i, j]
            for m in range(inner):
                left = first[m, i] if transpose_first else first[i, m]
                right = second[j, m] if transpose_second else second[m, j]
                for point in range(len(total)):
                    total[point] += left[point] * right[point]
    return result


@dataclass(frozen=True, eq=False)
class _PartialSums:
    """The sums for a stack of m layers. Vectors are matrices of one column."""

    layers: int
    power: np.ndarray
    """Tᵐ"""
    plain: np.ndarray
    """Σ_{n<m} TⁿF"""
    weighted: np.ndarray
    """Σ_{n<m} (m − n) TⁿF"""

    def doubled(self) -> "_PartialSums":
        return _PartialSums(
            layers=2 * self.layers,
            power=_apply(self.power, self.power),
            plain=self.plain + _apply(self.power, self.plain),
            weighted=self.weighted + self.layers * self.plain + _apply(self.power, self.weighted),
        )

    def with_another_layer(self, transfer: np.ndarray, amplitudes: np.ndarray) -> "_PartialSums":
        plain = amplitudes + _apply(transfer, self.plain)
        return _PartialSums(self.layers + 1, _apply(transfer, self.power), plain, self.weighted + plain)


def finite_stack(
    layers: int,
    steps: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    amplitudes: np.ndarray,
    left: np.ndarray | None,
) -> MeanWaves:
    """Sums by doubling: the closed form divides by (1 − T)², which vanishes at every sharp peak."""
    size = len(amplitudes)
    transfer = np.zeros((size, size, steps.shape[1]), dtype=complex)
    for step, i, j in zip(steps, source, target, strict=True):
        transfer[i, j] += step
    column = amplitudes.reshape(size, 1, -1)
    sums = _PartialSums(1, transfer, column, column)
    history = []
    for binary_digit in f"{layers:b}"[1:]:
        history.append((sums, True))
        sums = sums.doubled()
        if binary_digit == "1":
            history.append((sums, False))
            sums = sums.with_another_layer(transfer, column)
    waves = sums.weighted[:, 0] / layers
    if left is None:
        return waves, None, None
    by_amplitudes, by_transfer = _retrace(history, transfer, left.reshape(column.shape) / layers)
    return waves, by_amplitudes[:, 0], by_transfer[source, target]


def _retrace(
    history: list[tuple[_PartialSums, bool]], transfer: np.ndarray, by_weighted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives by F and by T, from that by the last weighted sum (reverse-mode differentiation).

    `history` holds the sums before each step, and whether that step doubled them.
    """
    by_plain = np.zeros(by_weighted.shape, dtype=complex)
    by_amplitudes = np.zeros_like(by_plain)
    by_power = np.zeros_like(transfer)
    by_transfer = np.zeros_like(transfer)
    for sums, was_doubled in reversed(history):
        if was_doubled:
            by_power = (
                _outer(by_weighted, sums.weighted)
                + _outer(by_plain, sums.plain)
                + _outer(by_power, sums.power)
                + _apply_transposed(sums.power, by_power)
            )
            by_plain = by_plain + _apply_transposed(sums.power, by_plain) + sums.layers * by_weighted
            by_weighted = by_weighted + _apply_transposed(sums.power, by_weighted)
        else:
            by_plain = by_plain + by_weighted
            by_amplitudes += by_plain
            by_transfer += _outer(by_plain, sums.plain) + _outer(by_power, sums.power)
            by_plain = _apply_transposed(transfer, by_plain)
            by_power = _apply_transposed(transfer, by_power)
    # For one layer the power is T, and both sums are F.
    return by_amplitudes + by_plain + by_weighted, by_transfer + by_power


def _apply(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return _product(matrix, vector, False, False)


def _apply_transposed(matrix: np.ndarray, other: np.ndarray) -> np.ndarray:
    return _product(matrix, other, True, False)


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return _product(first, second, False, True)
