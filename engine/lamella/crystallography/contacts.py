"""Neighbours of the sites of a structure, and the distances and angles between them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from lamella.crystallography.symmetry import PAIRS, SpaceGroup
from lamella.numerics import dual
from lamella.numerics.dual import Dual

_ROW, _COLUMN = np.array(PAIRS).T
_SAME_SITE = 0.6
"""Atoms closer than this, in Å, are alternatives on one site and no neighbours. A judgement: below any bond."""
_LARGEST_COSINE = 1 - 1e-13
"""The slope of arccos is infinite at ±1, so a straight angle stops a few hundred rounding errors short of it."""


@dataclass(frozen=True, eq=False)
class Contacts:
    """From the site `centre` to the image rotation @ x + translation of the site `other`, nearest first."""

    centre: np.ndarray
    other: np.ndarray
    rotation: np.ndarray
    translation: np.ndarray
    length: np.ndarray
    """In Å, at the positions for which the contacts were found."""

    @classmethod
    def within(cls, reach: float, group: SpaceGroup, positions: np.ndarray, axes: np.ndarray) -> "Contacts":
        """All up to `reach` in Å, for sites at (sites, 3) fractional `positions`. `axes` are Cartesian columns."""
        sites, operators, images = _distinct_images(group, positions)
        cells = cells_within(reach, axes)
        neighbours = (images % 1 + cells[:, None]).reshape(-1, 3)
        centre_tree = scipy.spatial.KDTree(positions % 1 @ axes.T)
        neighbour_tree = scipy.spatial.KDTree(neighbours @ axes.T)
        # Each pair holds a centre "i", a neighbour "j" and their distance "v".
        pairs = centre_tree.sparse_distance_matrix(neighbour_tree, reach, output_type="ndarray")
        pairs = pairs[pairs["v"] > _SAME_SITE]
        pairs = pairs[np.lexsort((pairs["j"] % len(images), np.round(pairs["v"], 6), pairs["i"]))]

        centre = pairs["i"]
        image = pairs["j"] % len(images)
        cell_shifts = np.rint(neighbours[pairs["j"]] - images[image] + positions[centre] - positions[centre] % 1)
        return cls(
            centre=centre,
            other=sites[image],
            rotation=group.rotations[operators[image]],
            translation=group.translations[operators[image]] + cell_shifts,
            length=pairs["v"],
        )

    def __getitem__(self, index: np.ndarray) -> "Contacts":
        return Contacts(
            self.centre[index], self.other[index], self.rotation[index], self.translation[index], self.length[index]
        )

    def vectors(self, positions: Dual) -> Dual:
        """(contacts, 3), fractional."""
        rotated = positions[self.other].linear(lambda array: np.einsum("nij,...nj->...ni", self.rotation, array))
        return rotated + self.translation - positions[self.centre]


def cells_within(reach: float, axes: np.ndarray) -> np.ndarray:
    """(cells, 3) whole numbers: the cells that may hold an atom within `reach` in Å of one in the first cell."""
    reciprocal_lengths = np.linalg.norm(np.linalg.inv(axes), axis=1)
    spans = np.ceil(reach * reciprocal_lengths).astype(int)
    ranges = [range(-span, span + 1) for span in spans]
    return np.array(list(itertools.product(*ranges)))


def _distinct_images(group: SpaceGroup, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each atom of one cell: its site, an operator that makes it, and the fractions that this operator gives."""
    images = np.einsum("oij,sj->soi", group.rotations, positions) + group.translations
    rounded = np.rint(images % 1 * 1e5).astype(int) % 100_000
    sites, operators = np.indices(images.shape[:2]).reshape(2, -1)
    _, distinct = np.unique(np.column_stack([sites, rounded.reshape(-1, 3)]), axis=0, return_index=True)
    return sites[distinct], operators[distinct], images.reshape(-1, 3)[distinct]


def _dot(first: Dual, second: Dual, metric: Dual) -> Dual:
    terms = first[:, _ROW] * second[:, _COLUMN] + first[:, _COLUMN] * second[:, _ROW]
    return (terms * np.where(_ROW == _COLUMN, 0.5, 1.0) * metric).sum()


def lengths(vectors: Dual, metric: Dual) -> Dual:
    """In Å, of (vectors, 3) fractions."""
    return dual.sqrt(_dot(vectors, vectors, metric))


def angles(first: Dual, second: Dual, metric: Dual) -> Dual:
    """In degrees, between two sets of (vectors, 3) fractions."""
    cosine = _dot(first, second, metric) / (lengths(first, metric) * lengths(second, metric))
    cosine = dual.maximum(dual.minimum(cosine, _LARGEST_COSINE), -_LARGEST_COSINE)
    return dual.arccos(cosine) * (180 / math.pi)
