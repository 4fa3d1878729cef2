"""The rods that a pattern sees, with equivalent ones merged."""

from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.errors import InputError
from lamella.numerics.kernels import kernel
from lamella.phases.stack.intensity import Intensity, batch_size, intensity_rows
from lamella.phases.stack.state import StackState

MAX_RODS = 200_000
_PROBES = np.array([0.0731, 0.2117, 0.4373])
"""Values of z, in Å⁻¹, with no simple ratio to each other."""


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


def all_rods(state: StackState, table: FactorTable, d_star_max: float) -> Rods:
    """Every half rod within the sphere. Without f″, Friedel's law lets the upper halves stand for the lower."""
    g0, g1, g2 = state.metric.value
    determinant = g0 * g1 - g2 * g2 / 4
    reach = (0, 0) if state.layout.only_00l else (d_star_max * np.sqrt(np.array([g1, g0]) / determinant)).astype(int)
    if (2 * float(reach[0]) + 1) * (2 * float(reach[1]) + 1) > MAX_RODS:
        raise InputError(f"the layer cell is so large that the range holds over {MAX_RODS} rods")
    sides = [1.0, -1.0] if table.constant.imag.any() else [1.0]
    grids = np.meshgrid(np.arange(-reach[0], reach[0] + 1.0), np.arange(-reach[1], reach[1] + 1.0), sides)
    h, k, side = (grid.ravel() for grid in grids)
    distance = g0 * h * h + g1 * k * k + g2 * h * k
    inside = np.flatnonzero(distance < d_star_max**2)
    return Rods(h, k, side, np.full(len(h), 2 / len(sides)))[inside[np.argsort(distance[inside], kind="stable")]]


def distinct_rods(state: StackState, table: FactorTable, d_star_max: float, own: Intensity | None = None) -> Rods:
    """Merges rods whose intensity and derivatives agree at a few points, so no Laue class is needed or trusted.

    `own` is the intensity of a stack that is no Markov chain.
    """
    rods = all_rods(state, table, d_star_max)
    layout = state.layout
    # A difference per step is magnified by the number of layers that scatter together.
    loss = max(1 - float(state.damping), 1 / layout.thickness if layout.thickness else 0)
    probe = replace(state, layout=replace(layout, thickness=0), damping=state.damping * 0.7)
    intensity, probe = (own, state) if own else (intensity_rows, probe)
    count = len(_PROBES)
    points = np.array([rods.h.repeat(count), rods.k.repeat(count), np.outer(rods.side, _PROBES).ravel()])
    size = batch_size(state)
    parts = [intensity(probe, table, points[:, at : at + size].copy()) for at in range(0, points.shape[1], size)]
    rows = np.concatenate(parts, axis=1).reshape(-1, len(rods), count)
    distance = state.in_plane_squared(rods.h, rods.k)
    scale = np.abs(rows).max(axis=2) + 1e-6 * np.abs(rows[0]).max()
    signature = np.vstack([distance.grad, *rows.transpose(2, 0, 1)]).T.copy()
    allowed = np.vstack([np.abs(distance.grad) * 1e-9 + 1e-12, *[scale * min(0.03 * loss, 1e-4)] * count]).T.copy()
    multiplicity = _merge(distance.value, signature, allowed, rods.multiplicity.copy())
    return replace(rods, multiplicity=multiplicity)[np.flatnonzero(multiplicity)]


@kernel
def _merge(distance: np.ndarray, signature: np.ndarray, allowed: np.ndarray, multiplicity: np.ndarray) -> np.ndarray:
    for rod in range(len(distance)):
        other = rod - 1
        while other >= 0 and distance[rod] - distance[other] <= 1e-9 * distance[rod]:
            same = multiplicity[other] > 0
            for entry in range(signature.shape[1]):
                same = same and abs(signature[rod, entry] - signature[other, entry]) <= allowed[rod, entry]
            if same:
                multiplicity[other] += multiplicity[rod]
                multiplicity[rod] = 0
                break
            other -= 1
    return multiplicity
