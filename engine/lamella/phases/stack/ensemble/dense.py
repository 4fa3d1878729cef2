"""The reflections of a tall supercell of complex layers, which lie far closer than the layers' amplitudes vary.

The intensity is Σ_ij C_ij(l)·G_ij(z). The correlation C is jagged, but G_ij = F_i* F_j changes only on the scale of
one layer's height. So G is found at a few nodes, added up over rods that share C, and interpolated to each l.
"""

import math
from functools import cache

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import kernel
from lamella.phases.stack.amplitudes import Amplitudes
from lamella.phases.stack.ensemble.supercell import StackSupercell
from lamella.phases.stack.rods import Rods

_TAPS = 8
_RADIANS_PER_NODE = 0.7
"""Of the fastest wave in G, which is then interpolated to 6e-5."""
_ATOM_WIDTH = 2.0
"""In Å: what form factors add to the height of a layer."""
_LEAST_STRIDE = 8


def node_stride(cell: StackSupercell) -> int:
    """The reflections from one node to the next, or 0 where summing the atoms at each is as quick."""
    heights = cell.state.atoms.value[:, 2]
    stride = int(float(cell.c) * _RADIANS_PER_NODE / (2 * math.pi * (np.ptp(heights) + _ATOM_WIDTH))) // 4 * 4
    return min(stride, 256) if stride >= _LEAST_STRIDE and len(heights) >= 2 * cell.state.layout.motifs**2 else 0


def rings(distances: Dual) -> list[np.ndarray]:
    """Sets of rods whose reflections coincide in a powder pattern, and go on doing so as the cell is refined."""
    rows = np.vstack([distances.value, distances.grad])
    scaled = np.round(rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300), 11) + 0.0
    ring = np.unique(scaled, axis=1, return_inverse=True)[1].ravel()
    return np.split(np.argsort(ring, kind="stable"), np.cumsum(np.bincount(ring))[:-1])


def mean_intensities(cell: StackSupercell, table: FactorTable, rods: Rods, l: np.ndarray, stride: int) -> Dual:
    """The mean |F|² per layer at consecutive l, averaged over half rods by their multiplicities."""
    first, last, columns = l[0] // stride, l[-1] // stride, cell.columns
    nodes = np.arange(first - _TAPS // 2 + 1, last + _TAPS // 2 + 1) * stride / float(cell.c)
    points = np.array([rods.h.repeat(len(nodes)), rods.k.repeat(len(nodes)), np.outer(rods.side, nodes).ravel()])
    amplitudes = Amplitudes.at(cell.state, table, points)
    slopes = amplitudes.derivatives(columns, -cell.c.on(columns) / float(cell.c))
    right = np.concatenate([amplitudes.of_motif[None], 2 * slopes]).reshape(1 + len(columns), -1, len(rods), len(nodes))
    shares = rods.multiplicity / rods.multiplicity.sum() / cell.stacks.steps.shape[1]
    sharing: dict[tuple[int, int], tuple[np.ndarray, list[int]]] = {}
    signs = np.ones(len(rods))
    for rod in range(len(rods)):
        correlation, mirrored = cell.correlation(rods.h[rod], rods.k[rod])
        if mirrored:
            right[:, :, rod], signs[rod] = right[:, :, rod].conj(), -1
        sharing.setdefault((id(correlation), int(signs[rod] * rods.side[rod])), (correlation, []))[1].append(rod)
    whole = np.arange(first * stride, (last + 1) * stride)
    rows, weights = np.zeros((len(right), len(whole))), _lagrange(stride)
    for (_, direction), (correlation, members) in sharing.items():
        along = correlation.take(direction * whole, axis=-1, mode="wrap").reshape(len(correlation), -1, len(whole))
        own = right[:, :, members]
        left = own[0].conj() * shares[members, None]
        _add_interpolated(rows, _products(left, own), along[0], weights)
        for channel, (column, axis) in enumerate(cell.channels, 1):
            factor = (signs * (rods.h, rods.k)[axis])[members, None] if axis < 2 else direction
            moved = np.zeros((1, len(whole)))
            _add_interpolated(moved, _products(4j * math.pi * factor * left, own[:1]), along[channel], weights)
            rows[1 + column] += moved[0] * (whole if axis == 2 else 1)
    rows = rows[:, l[0] - whole[0] : l[-1] - whole[0] + 1]
    return Dual(np.maximum(rows[0], 0), columns, rows[1:])


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(rows, motifs², nodes) sums over rods, from (motifs, rods, nodes) and (rows, motifs, rods, nodes)."""
    return np.ascontiguousarray(np.einsum("irn,cjrn->cijn", left, right)).reshape(len(right), -1, left.shape[-1])


@cache
def _lagrange(stride: int) -> np.ndarray:
    """(taps, stride) weights for the points from the middle node up to the next."""
    nodes, places = np.arange(_TAPS) - _TAPS // 2 + 1, np.arange(stride) / stride
    return np.array([np.prod([(places - far) / (node - far) for far in nodes if far != node], 0) for node in nodes])


@kernel
def _add_interpolated(rows: np.ndarray, products: np.ndarray, correlation: np.ndarray, weights: np.ndarray) -> None:
    """rows += Re Σ_pairs correlation × products, with the products interpolated from their nodes."""
    stride = weights.shape[1]
    real, imaginary = np.empty((_TAPS, stride)), np.empty((_TAPS, stride))
    for node in range(rows.shape[1] // stride):
        start = node * stride
        for pair in range(len(correlation)):
            part = correlation[pair, start : start + stride]
            for tap in range(_TAPS):
                for point in range(stride):
                    real[tap, point] = weights[tap, point] * part[point].real
                    imaginary[tap, point] = weights[tap, point] * part[point].imag
            for index in range(len(rows)):
                row, near = rows[index, start : start + stride], products[index, pair, node : node + _TAPS]
                for tap in range(0, _TAPS, 4):
                    a, b, c, d = near[tap], near[tap + 1], near[tap + 2], near[tap + 3]
                    for point in range(stride):
                        row[point] += (
                            (a.real * real[tap, point] - a.imag * imaginary[tap, point])
                            + (b.real * real[tap + 1, point] - b.imag * imaginary[tap + 1, point])
                            + (c.real * real[tap + 2, point] - c.imag * imaginary[tap + 2, point])
                            + (d.real * real[tap + 3, point] - d.imag * imaginary[tap + 3, point])
                        )
