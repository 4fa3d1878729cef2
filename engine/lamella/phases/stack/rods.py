"""The rods that a pattern sees, with equivalent ones merged."""

from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.errors import InputError
from lamella.numerics.kernels import kernel
from lamella.phases.stack.intensity import Intensity, batch_size, intensity_rows
from lamella.phases.stack.state import StackState

MAX_RODS = 200_000
"""A judgement that bounds the time and memory of one pattern."""
_PROBES = np.array([0.0731, 0.2117, 0.4373])
"""Values of z, in Å⁻¹, with no simple ratio to each other."""
_PROBE_DAMPING = 0.7
"""Broadens sharp peaks, so that a few points tell of the whole rod. A judgement: more damping hides far neighbours."""
_DIFFERENCE_PER_STACK = 0.03
"""Two rods may differ at a probe by this fraction divided by the number of coherent layers, which magnify it.

A judgement: rods should merge where a shift of 1/3 is written to a few decimals, but the pattern should not change.
"""
_LARGEST_DIFFERENCE = 1e-4
"""The limit of that fraction in a thin stack. It is the accuracy of the integration along a rod."""
_FAINT = 1e-6
"""Of the highest intensity at any probe. A fainter rod is compared on this scale, since it may be all rounding."""
_SAME_DISTANCE = 1e-9
"""Relative, in the squared distance from the origin: it allows for rounding only."""


@dataclass(frozen=True, eq=False)
class Rods:
    """Half rods: the points (h, k, side·z) with z ≥ 0, in rising order of distance from the origin."""

    h: np.ndarray
    k: np.ndarray
    side: np.ndarray
    multiplicity: np.ndarray

    def __len__(self) -> int:
        return len(self.h)

    def __getitem__(self, index: np.ndarray) -> "Rods":
        return Rods(self.h[index], self.k[index], self.side[index], self.multiplicity[index])

    def points(self, z: np.ndarray) -> np.ndarray:
        """(3, rods × z): the points (h, k, side·z), rod after rod."""
        return np.array([self.h.repeat(len(z)), self.k.repeat(len(z)), np.outer(self.side, z).ravel()])


def all_rods(state: StackState, table: FactorTable, d_star_max: float) -> Rods:
    """Every half rod within the sphere. Without f″, Friedel's law lets the upper halves stand for the lower."""
    g_hh, g_kk, g_hk = state.metric.value
    h_max = k_max = 0
    if not state.layout.only_00l:
        determinant = g_hh * g_kk - g_hk * g_hk / 4
        h_max, k_max = (d_star_max * np.sqrt(np.array([g_kk, g_hh]) / determinant)).astype(int)
    if (2 * float(h_max) + 1) * (2 * float(k_max) + 1) > MAX_RODS:
        raise InputError(f"the layer cell is so large that the range holds over {MAX_RODS} rods")
    sides = [1.0, -1.0] if table.constant.imag.any() else [1.0]
    grids = np.meshgrid(np.arange(-h_max, h_max + 1.0), np.arange(-k_max, k_max + 1.0), sides)
    h, k, side = (grid.ravel() for grid in grids)
    rods = Rods(h, k, side, np.full(len(h), 2 / len(sides)))
    distance_squared = g_hh * h * h + g_kk * k * k + g_hk * h * k
    inside = np.flatnonzero(distance_squared < d_star_max**2)
    return rods[inside[np.argsort(distance_squared[inside], kind="stable")]]


def distinct_rods(state: StackState, table: FactorTable, d_star_max: float, intensity: Intensity | None = None) -> Rods:
    """Merges rods whose intensity and derivatives agree at a few points, so no Laue class is needed or trusted.

    `intensity` is for a stack that is no Markov chain.
    """
    rods = all_rods(state, table, d_star_max)
    layout = state.layout
    if intensity is None:
        damped = replace(state, layout=replace(layout, thickness=0), damping=state.damping * _PROBE_DAMPING)
        rows = _probed(intensity_rows, damped, table, rods)
    else:
        rows = _probed(intensity, state, table, rods)
    loss_per_step = max(1 - float(state.damping), 1 / layout.thickness if layout.thickness else 0)
    scale = np.abs(rows).max(axis=2) + _FAINT * np.abs(rows[0]).max()
    allowed_at_probe = scale * min(_DIFFERENCE_PER_STACK * loss_per_step, _LARGEST_DIFFERENCE)
    # Rods that a change of cell would part must stay apart.
    distance_squared = state.in_plane_squared(rods.h, rods.k)
    allowed_in_motion = np.abs(distance_squared.grad) * _SAME_DISTANCE + 1e-12
    signature = np.vstack([distance_squared.grad, *rows.transpose(2, 0, 1)]).T.copy()
    allowed = np.vstack([allowed_in_motion, np.tile(allowed_at_probe, (len(_PROBES), 1))]).T.copy()
    multiplicity = _merge(distance_squared.value, signature, allowed, rods.multiplicity.copy())
    return replace(rods, multiplicity=multiplicity)[np.flatnonzero(multiplicity)]


def _probed(intensity: Intensity, state: StackState, table: FactorTable, rods: Rods) -> np.ndarray:
    """(1 + columns, rods, probes): the intensity and its derivatives."""
    points = rods.points(_PROBES)
    size = batch_size(state)
    batches = [points[:, start : start + size].copy() for start in range(0, points.shape[1], size)]
    rows = np.concatenate([intensity(state, table, batch) for batch in batches], axis=1)
    return rows.reshape(-1, len(rods), len(_PROBES))


@kernel
def _merge(distance: np.ndarray, signature: np.ndarray, allowed: np.ndarray, multiplicity: np.ndarray) -> np.ndarray:
    """Moves each rod's multiplicity to an earlier one that is alike. `signature` and `allowed` are (rods, entries)."""
    for rod in range(len(distance)):
        earlier = rod - 1
        while earlier >= 0 and distance[rod] - distance[earlier] <= _SAME_DISTANCE * distance[rod]:
            same = multiplicity[earlier] > 0
            for entry in range(signature.shape[1]):
                same = same and abs(signature[rod, entry] - signature[earlier, entry]) <= allowed[rod, entry]
            if same:
                multiplicity[earlier] += multiplicity[rod]
                multiplicity[rod] = 0
                break
            earlier -= 1
    return multiplicity
