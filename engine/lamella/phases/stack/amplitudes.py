"""The structure factor of each layer motif along a rod, and derivatives by its atoms and the cell."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.numerics.dual import Columns
from lamella.numerics.kernels import cos_sin_turns, fast_exp, inline, kernel
from lamella.phases.stack.state import StackState

_TWO_PI = 2 * math.pi


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """F = Σ occupancy·f·exp(−B s²)·exp(2πi(hx + ky + z·height)) at some points of reciprocal space."""

    of_motif: np.ndarray
    """(motifs, points), complex."""
    state: StackState
    points: np.ndarray
    table: FactorTable
    s_squared: np.ndarray
    factors: np.ndarray
    slopes: np.ndarray

    @classmethod
    def at(cls, state: StackState, table: FactorTable, points: np.ndarray) -> "Amplitudes":
        """`points` is (3, points): h, k and z. A few thousand at a time stay in the processor's cache."""
        layout, (h, k, z), metric = state.layout, points, state.metric.value
        s_squared = (metric[0] * h * h + metric[1] * k * k + metric[2] * h * k + z * z) / 4
        factors, slopes = table.at(s_squared)
        amplitudes = np.zeros((layout.motifs, len(z)), dtype=complex)
        atoms = (state.atoms.value, layout.atom_species, layout.atom_motif)
        _add_atoms(amplitudes, points, s_squared, *atoms, factors, table.constant)
        return cls(amplitudes, state, points, table, s_squared, factors, slopes)

    def add_derivatives(
        self, rows: np.ndarray, columns: Columns, response: np.ndarray, stretch: np.ndarray | None = None
    ) -> None:
        """Adds to rows (columns, points) the derivatives of an intensity whose change is 2·Re Σ response·dF.

        `response` is (motifs, points). This is eq. 9 of Coelho, Evans and Lewis (2016). Where the points
        themselves move, `stretch` holds the derivatives of ln z.
        """
        state, layout = self.state, self.state.layout
        stretch = np.zeros(len(columns)) if stretch is None else stretch
        if state.atoms.columns or state.metric.columns or stretch.any():
            atoms = (state.atoms.value, layout.atom_species, layout.atom_motif)
            factors = (self.factors, self.slopes, self.table.constant)
            gradients = self._gradients(columns, stretch)
            _add_derivatives(rows, response, self.points, self.s_squared, *atoms, *factors, *gradients)

    def derivatives(self, columns: Columns, stretch: np.ndarray) -> np.ndarray:
        """(columns, motifs, points): dF itself."""
        state, layout = self.state, self.state.layout
        parts = np.zeros((2, layout.motifs, len(columns), len(self.s_squared)))
        by_atom, by_metric = self._gradients(columns, stretch)
        for part, factor in zip(parts, (0.5 + 0j, -0.5j), strict=True):
            common = (np.full(self.of_motif.shape, factor), self.points, self.s_squared)
            for motif in range(layout.motifs if columns else 0):
                own = np.flatnonzero(layout.atom_motif == motif)
                atoms = (state.atoms.value[own], layout.atom_species[own], layout.atom_motif[own])
                factors = (self.factors, self.slopes, self.table.constant)
                _add_derivatives(part[motif], *common, *atoms, *factors, by_atom.take(own, axis=1), by_metric)
        return (parts[0] + 1j * parts[1]).transpose(1, 0, 2)

    def _gradients(self, columns: Columns, stretch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        atoms = self.state.atoms
        return (
            atoms.on(columns) + stretch[:, None, None] * atoms.value * [0, 0, 1, 0, 0],
            np.column_stack([self.state.metric.on(columns), 2 * stretch]),
        )


@inline
def _wave(atom: tuple[float, float, float, float], h: float, k: float, z: float, s_squared: float) -> complex:
    cosine, sine = cos_sin_turns(h * atom[0] + k * atom[1] + z * atom[2])
    decay = fast_exp(-atom[3] * s_squared)
    return complex(decay * cosine, decay * sine)


@kernel
def _add_atoms(
    amplitudes: np.ndarray,
    points: np.ndarray,
    s_squared: np.ndarray,
    atoms: np.ndarray,
    species: np.ndarray,
    motifs: np.ndarray,
    factors: np.ndarray,
    constants: np.ndarray,
) -> None:
    h, k, z = points[0], points[1], points[2]
    for index in range(len(atoms)):
        atom, occupancy = (atoms[index, 0], atoms[index, 1], atoms[index, 2], atoms[index, 3]), atoms[index, 4]
        total, factor, imaginary = amplitudes[motifs[index]], factors[species[index]], constants[species[index]].imag
        for point in range(len(z)):
            strength = complex(occupancy * factor[point], occupancy * imaginary)
            total[point] += strength * _wave(atom, h[point], k[point], z[point], s_squared[point])


@kernel
def _add_derivatives(
    rows: np.ndarray,
    response: np.ndarray,
    points: np.ndarray,
    s_squared: np.ndarray,
    atoms: np.ndarray,
    species: np.ndarray,
    motifs: np.ndarray,
    factors: np.ndarray,
    slopes: np.ndarray,
    constants: np.ndarray,
    atom_gradient: np.ndarray,
    metric_gradient: np.ndarray,
) -> None:
    h, k, z = points[0], points[1], points[2]
    real, imaginary, by_s_squared = np.empty(len(z)), np.empty(len(z)), np.zeros(len(z))
    cell_moves = np.any(metric_gradient)
    for index in range(len(atoms)):
        if not (cell_moves or np.any(atom_gradient[:, index])):
            continue
        atom, occupancy = (atoms[index, 0], atoms[index, 1], atoms[index, 2], atoms[index, 3]), atoms[index, 4]
        weight, factor, slope = response[motifs[index]], factors[species[index]], slopes[species[index]]
        absorption = constants[species[index]].imag
        for point in range(len(z)):
            bare = weight[point] * _wave(atom, h[point], k[point], z[point], s_squared[point])
            term = bare * complex(factor[point], absorption)
            real[point], imaginary[point] = 2 * term.real, 2 * term.imag
            by_s_squared[point] += 2 * occupancy * (bare.real * slope[point] - atom[3] * term.real)
        for column in range(len(rows)):
            dx, dy, dz, db, dn = atom_gradient[column, index]
            if dx != 0 or dy != 0 or dz != 0 or db != 0 or dn != 0:
                row = rows[column]
                for point in range(len(z)):
                    turn = _TWO_PI * occupancy * (h[point] * dx + k[point] * dy + z[point] * dz)
                    row[point] += real[point] * (dn - occupancy * db * s_squared[point]) - imaginary[point] * turn
    for column in range(len(rows)):
        d0, d1, d2, d3 = metric_gradient[column]
        if d0 != 0 or d1 != 0 or d2 != 0 or d3 != 0:
            row = rows[column]
            for point in range(len(z)):
                change = (d0 * h[point] + d2 * k[point]) * h[point] + d1 * k[point] ** 2 + d3 * z[point] ** 2
                row[point] += by_s_squared[point] * change / 4
