"""Neighbours of the sites of a structure, and the distances and angles between them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from lamella.crystallography.symmetry import PAIRS, SpaceGroup
from lamella.numerics import dual
from lamella.numerics.dual import Dual

_FIRST, _SECOND = np.array(PAIRS).T
_SAME_SITE = 0.6
"""Atoms closer than this, in Å, are alternatives on one site and no neighbours."""


@dataclass(frozen=True, eq=False)
class Contacts:
    """From the site `centre` to the image rotation @ x + translation of the site `other`, nearest first."""

    centre: np.ndarray
    other: np.ndarray
    rotation: np.ndarray
    translation: np.ndarray
    length: np.ndarray
    """When they were found."""

    @classmethod
    def within(cls, reach: float, group: SpaceGroup, positions: np.ndarray, axes: np.ndarray) -> "Contacts":
        images = np.einsum("oij,sj->soi", group.rotations, positions) + group.translations
        keys = np.rint(images % 1 * 1e5).astype(int) % 100_000
        sites, operators = np.indices(images.shape[:2]).reshape(2, -1)
        distinct = np.unique(np.column_stack([sites, keys.reshape(-1, 3)]), axis=0, return_index=True)[1]
        sites, operators, inside = sites[distinct], operators[distinct], images.reshape(-1, 3)[distinct]
        spans = np.ceil(reach * np.linalg.norm(np.linalg.inv(axes), axis=1)).astype(int)
        cells = np.array(list(itertools.product(*(range(-span, span + 1) for span in spans))))
        around = (inside % 1 + cells[:, None]).reshape(-1, 3)
        pairs = scipy.spatial.KDTree(positions % 1 @ axes.T).sparse_distance_matrix(
            scipy.spatial.KDTree(around @ axes.T), reach, output_type="ndarray"
        )
        pairs = pairs[pairs["v"] > _SAME_SITE]
        pairs = pairs[np.lexsort((pairs["j"] % len(inside), np.round(pairs["v"], 6), pairs["i"]))]
        centre, atom = pairs["i"], pairs["j"] % len(inside)
        moved = np.rint(around[pairs["j"]] - inside[atom] + positions[centre] - positions[centre] % 1)
        return cls(
            centre,
            sites[atom],
            group.rotations[operators[atom]],
            group.translations[operators[atom]] + moved,
            pairs["v"],
        )

    def __getitem__(self, index: np.ndarray) -> "Contacts":
        return Contacts(
            self.centre[index], self.other[index], self.rotation[index], self.translation[index], self.length[index]
        )

    def vectors(self, positions: Dual) -> Dual:
        """(contacts, 3), fractional."""
        turned = positions[self.other].linear(lambda array: np.einsum("nij,...nj->...ni", self.rotation, array))
        return turned + self.translation - positions[self.centre]


def _dot(first: Dual, second: Dual, metric: Dual) -> Dual:
    terms = first[:, _FIRST] * second[:, _SECOND] + first[:, _SECOND] * second[:, _FIRST]
    return (terms * np.where(_FIRST == _SECOND, 0.5, 1.0) * metric).sum()


def lengths(vectors: Dual, metric: Dual) -> Dual:
    return dual.sqrt(_dot(vectors, vectors, metric))


def angles(first: Dual, second: Dual, metric: Dual) -> Dual:
    """In degrees."""
    cosine = _dot(first, second, metric) / (lengths(first, metric) * lengths(second, metric))
    return dual.arccos(dual.maximum(dual.minimum(cosine, 1 - 1e-13), -1 + 1e-13)) * (180 / math.pi)
