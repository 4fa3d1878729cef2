"""A picture of some atoms. Lengths are Cartesian, in Å."""

import itertools
from collections.abc import Mapping, Sequence

import gemmi
import numpy as np
import scipy

from lamella.numerics.records import record

SCENES_FILE = "scenes.json"
MOST_ATOMS = 20_000
"""A judgement of what a browser still turns smoothly."""
VACANT = 1e-3
"""The occupancy below which a site is not drawn. A judgement."""
_BOND_SLACK = 1.15
"""On the sum of the covalent radii. A judgement that takes in ionic bonds, and not second neighbours."""
_SHORTEST_BOND = 0.7
"""In Å, just below the bond of H₂. Closer atoms are alternatives on a disordered site."""
_MOST_BONDS = 12
"""The coordination of close packing."""

AtomVector = tuple[int, float, float, float]
"""An atom's index, and dx, dy and dz."""


@record
class Motion:
    name: str
    motion: Sequence[AtomVector]


@record
class LayerBoundary:
    z: float
    label: str
    fault: bool


@record
class Scene:
    atoms: Sequence[tuple[str, float, float, float]]
    """Element, x, y and z."""
    radii: Mapping[str, float]
    """Covalent, by element."""
    bonds: Sequence[tuple[int, int]]
    cell: Sequence[Sequence[Sequence[float]]] | None = None
    """The two ends of each edge."""
    planes: Sequence[LayerBoundary] | None = None
    arrows: Sequence[AtomVector] | None = None
    motions: Sequence[Motion] | None = None
    """Offered to choose from."""


def bonds_of(elements: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(bonds, 2) from covalent radii. Metals are bonded to each other only where there is nothing else."""
    if len(points) < 2:
        return np.empty((0, 2), dtype=int)
    symbols, symbol_of_atom = np.unique(elements, return_inverse=True)
    known = [gemmi.Element(str(symbol)) for symbol in symbols]
    radius = np.array([element.covalent_r for element in known])[symbol_of_atom]
    metal = np.array([element.is_metal for element in known])[symbol_of_atom]
    reach = 2 * _BOND_SLACK * radius.max()
    length, neighbour = scipy.spatial.KDTree(points).query(points, _MOST_BONDS + 1, distance_upper_bound=reach)
    first, rank = np.nonzero(np.isfinite(length) & (length > _SHORTEST_BOND))
    second = neighbour[first, rank]
    bonded = length[first, rank] < _BOND_SLACK * (radius[first] + radius[second])
    bonded &= ~(metal[first] & metal[second]) | metal.all()
    return np.unique(np.sort(np.column_stack([first, second])[bonded], axis=1), axis=0)


def _edges(axes: np.ndarray) -> list[list[list[float]]]:
    corners = np.array(list(itertools.product((0, 1), repeat=axes.shape[1])))
    edges = [(start, end) for start, end in itertools.combinations(corners, 2) if np.abs(start - end).sum() == 1]
    return list((np.array(edges) @ axes.T).round(3).tolist())


def scene_of(elements: np.ndarray, points: np.ndarray, axes: np.ndarray | None = None) -> Scene:
    """With the cell that the two or three columns of `axes` span."""
    elements = elements[:MOST_ATOMS]
    points = points[:MOST_ATOMS]
    symbols = elements.tolist()
    return Scene(
        atoms=[(symbol, x, y, z) for symbol, (x, y, z) in zip(symbols, points.round(3).tolist(), strict=True)],
        radii={symbol: round(gemmi.Element(symbol).covalent_r, 2) for symbol in dict.fromkeys(symbols)},
        bonds=bonds_of(elements, points).tolist(),
        cell=None if axes is None else _edges(axes),
    )


def repeated(labels: np.ndarray, points: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The atoms' labels and places, once for each shift."""
    return np.tile(labels, len(shifts)), (shifts[:, None] + points).reshape(-1, 3)
