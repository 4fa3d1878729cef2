"""Arrays that carry their derivatives with respect to the free parameters (forward-mode differentiation).

A correction or a peak width is written once, as a formula on Duals, and its analytic derivatives follow.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Columns = tuple[int, ...]
"""Indices of free parameters, rising strictly."""

Operand: TypeAlias = "Dual | ArrayLike"
"""A plain number or array counts as a constant."""


class Dual:
    """`value` of any shape, and `grad[k]` of that shape: the derivative by the free parameter `columns[k]`.

    Parameters that are not listed have derivative zero.
    """

    __slots__ = ("columns", "grad", "value")
    __array_ufunc__ = None  # so that ndarray * Dual comes here

    def __init__(self, value: ArrayLike, columns: Columns = (), grad: np.ndarray | None = None) -> None:
        self.value: np.ndarray = np.asarray(value, dtype=float)
        self.columns = columns
        self.grad: np.ndarray = np.empty((0, *self.value.shape)) if grad is None else grad

    def __repr__(self) -> str:
        return f"Dual({self.value}, columns={self.columns})"

    def __float__(self) -> float:
        return float(self.value)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Dual":
        if not self.columns:
            return Dual(self.value[index])
        parts = index if isinstance(index, tuple) else (index,)
        return Dual(self.value[index], self.columns, self.grad[(slice(None), *parts)])

    def on(self, columns: Columns) -> np.ndarray:
        """The derivatives, one row for each of `columns`, which must include this Dual's own."""
        if columns == self.columns:
            return self.grad
        grad = np.zeros((len(columns), *self.value.shape))
        if self.columns:
            grad[rows_in(self.columns, columns)] = self.grad
        return grad

    def linear(self, function: Callable[[np.ndarray], np.ndarray]) -> "Dual":
        """Applies a linear map that acts on the last axes and keeps any leading one."""
        return Dual(function(self.value), self.columns, function(self.grad) if self.columns else None)

    def sum(self) -> "Dual":
        """The sum over the last axis."""
        return self.linear(lambda array: array.sum(axis=-1))

    def reshape(self, *shape: int) -> "Dual":
        value = self.value.reshape(shape)
        return Dual(value, self.columns, self.grad.reshape(len(self.columns), *value.shape))

    def broadcast(self, *shape: int) -> "Dual":
        return self if self.value.shape == shape else self + np.zeros(shape)

    def __neg__(self) -> "Dual":
        return Dual(-self.value, self.columns, -self.grad)

    def __add__(self, other: Operand) -> "Dual":
        other = lift(other)
        return chain(self.value + other.value, (self, 1.0), (other, 1.0))

    __radd__ = __add__

    def __sub__(self, other: Operand) -> "Dual":
        other = lift(other)
        return chain(self.value - other.value, (self, 1.0), (other, -1.0))

    def __rsub__(self, other: Operand) -> "Dual":
        return lift(other) - self

    def __mul__(self, other: Operand) -> "Dual":
        other = lift(other)
        return chain(self.value * other.value, (self, other.value), (other, self.value))

    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> "Dual":
        other = lift(other)
        value = self.value / other.value
        if not other.columns:
            return chain(value, (self, 1 / other.value)) if self.columns else Dual(value)
        return chain(value, (self, 1 / other.value), (other, -value / other.value))

    def __rtruediv__(self, other: Operand) -> "Dual":
        return lift(other) / self

    def __pow__(self, other: "Dual | float") -> "Dual":
        if isinstance(other, Dual) and other.columns:
            return exp(other * log(self))
        power = float(other)
        value = self.value**power
        if not self.columns or power == 0:
            return Dual(value)
        return chain(value, (self, power * self.value ** (power - 1)))

    def __matmul__(self, matrix: np.ndarray) -> "Dual":
        return self.linear(lambda array: array @ matrix)


def lift(value: Operand) -> Dual:
    return value if isinstance(value, Dual) else Dual(value)


def union(*columns: Columns) -> Columns:
    distinct = {part for part in columns if part}
    if not distinct:
        return ()
    if len(distinct) == 1:
        return distinct.pop()
    return tuple(sorted(set().union(*distinct)))


@lru_cache(maxsize=4096)
def rows_in(columns: Columns, among: Columns) -> np.ndarray:
    """Where each of `columns` stands in `among`."""
    return np.searchsorted(among, columns).astype(np.int64)


def chain(value: ArrayLike, *partials: tuple[Dual, np.ndarray | float]) -> Dual:
    """The Dual of an elementwise function, from its value and (argument, partial derivative) pairs."""
    value = np.asarray(value, dtype=float)
    active = [(argument, slope) for argument, slope in partials if argument.columns]
    if not active:
        return Dual(value)
    columns = union(*(argument.columns for argument, _ in active))
    shape = (len(columns), *value.shape)
    grad = None
    # The term with the most columns comes first, as it can usually hold the sum, which saves an array of zeros.
    for argument, slope in sorted(active, key=lambda pair: -len(pair[0].columns)):
        padding = (1,) * (value.ndim - argument.value.ndim)
        term = argument.grad.reshape(len(argument.columns), *padding, *argument.value.shape) * slope
        if grad is None and term.shape == shape:
            grad = term
            continue
        if grad is None:
            grad = np.zeros(shape)
        if argument.columns == columns:
            grad += term
        else:
            grad[rows_in(argument.columns, columns)] += term
    return Dual(value, columns, grad)


def stack(parts: Sequence[Operand]) -> Dual:
    """Joins Duals or numbers of one shape along a new first axis."""
    value = np.array([part.value if isinstance(part, Dual) else part for part in parts], dtype=float)
    active = [(index, part) for index, part in enumerate(parts) if isinstance(part, Dual) and part.columns]
    columns = union(*(part.columns for _, part in active))
    grad = np.zeros((len(columns), *value.shape))
    for index, part in active:
        grad[rows_in(part.columns, columns), index] = part.grad
    return Dual(value, columns, grad)


def concatenate(parts: Sequence[Dual]) -> Dual:
    """Joins Duals along their last axis."""
    if len(parts) == 1:
        return parts[0]
    columns = union(*(part.columns for part in parts))
    value = np.concatenate([part.value for part in parts], axis=-1)
    return Dual(value, columns, np.concatenate([part.on(columns) for part in parts], axis=-1))


def total(parts: Sequence[Dual]) -> Dual:
    """The sum of large Duals of one shape, with no temporary arrays."""
    columns = union(*(part.columns for part in parts))
    grad = np.zeros((len(columns), *parts[0].value.shape))
    for part in parts:
        for row, source in zip(rows_in(part.columns, columns), part.grad, strict=True):
            grad[row] += source
    return Dual(sum(part.value for part in parts), columns, grad)


def where(condition: ArrayLike, first: Operand, second: Operand) -> Dual:
    first = lift(first)
    second = lift(second)
    is_first = np.asarray(condition, dtype=float)
    return chain(np.where(condition, first.value, second.value), (first, is_first), (second, 1 - is_first))


def maximum(first: Operand, second: Operand) -> Dual:
    return where(lift(first).value >= lift(second).value, first, second)


def minimum(first: Operand, second: Operand) -> Dual:
    return where(lift(first).value <= lift(second).value, first, second)


def _elementwise(
    function: Callable[[np.ndarray], np.ndarray], slope: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Callable[[Operand], Dual]:
    """Extends a function to Duals. `slope` gives its derivative from its argument and its value."""

    def apply(argument: Operand) -> Dual:
        argument = lift(argument)
        value = function(argument.value)
        return chain(value, (argument, slope(argument.value, value))) if argument.columns else Dual(value)

    return apply


sqrt = _elementwise(np.sqrt, lambda _, root: 0.5 / np.maximum(root, 1e-150))  # the slope stays finite at zero
exp = _elementwise(np.exp, lambda _, value: value)
log = _elementwise(np.log, lambda x, _: 1 / x)
sin = _elementwise(np.sin, lambda x, _: np.cos(x))
cos = _elementwise(np.cos, lambda x, _: -np.sin(x))
tan = _elementwise(np.tan, lambda _, value: 1 + value**2)
arcsin = _elementwise(np.arcsin, lambda x, _: 1 / np.sqrt(1 - x**2))
arccos = _elementwise(np.arccos, lambda x, _: -1 / np.sqrt(1 - x**2))
arctan = _elementwise(np.arctan, lambda x, _: 1 / (1 + x**2))
absolute = _elementwise(np.abs, lambda x, _: np.where(x < 0, -1.0, 1.0))
