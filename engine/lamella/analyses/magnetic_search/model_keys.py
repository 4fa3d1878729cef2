"""A fitted pattern of moments as the `magnetic` section of a model."""

from collections import Counter

import numpy as np

from lamella.analyses.magnetic_search.directions import MagneticDirection, MomentOperators
from lamella.analyses.magnetic_search.stages import MagneticKeys, MomentKeys
from lamella.phases.crystal.magnetism.order import MagneticSites
from lamella.symmetry.magnetic_groups import operator_text
from lamella.symmetry.notation import basis_text
from lamella.symmetry.subgroup import Subgroup


def crystal_components(carriers: MagneticSites, pattern: np.ndarray) -> np.ndarray:
    """(carriers, 3): in µB along the parent's axes, from Cartesian ones."""
    parent = carriers.cell.parent
    return np.asarray(pattern.reshape(-1, 3) @ np.linalg.inv(parent.axes).T * parent.cell[:3])


def obliquity(components: np.ndarray) -> float:
    """The share of the squared moments that is not along each one's main axis, to a tenth."""
    largest = np.abs(components).max(axis=1)
    return round(float(1 - largest @ largest / max(np.sum(components**2), 1e-12)), 1)


def _moments(carriers: MagneticSites, independent: np.ndarray, components: np.ndarray) -> dict[str, MomentKeys]:
    """Where the order splits a site, its parts are numbered. Those with no moment are left out."""
    cell = carriers.cell
    labels = [cell.parent.sites[site].label for site in cell.sites[carriers.indices[independent]].tolist()]
    so_far = Counter[str]()
    moments = {}
    for carrier, label in zip(independent, labels, strict=True):
        so_far[label] += 1
        name = f"{label}_{so_far[label]}" if labels.count(label) > 1 else label
        position = cell.positions[carriers.indices[carrier]].round(5) + 0.0  # with no −0.0
        x, y, z = components[carrier].round(5).tolist()
        if x or y or z:
            moments[name] = MomentKeys(site=label, at=position.tolist(), x=x or None, y=y or None, z=z or None)
    return moments


def magnetic_keys(
    carriers: MagneticSites,
    operators: MomentOperators,
    direction: MagneticDirection,
    basis: np.ndarray,
    components: np.ndarray,
) -> MagneticKeys:
    """On the cell `basis`, whose axes are multiples of the parent's, so that it may be centred."""
    basis_lattice = Subgroup.of_lattice(basis)
    centrings = [
        translation for translation in carriers.cell.lattice if not basis_lattice.has_translations(translation)
    ]
    centring_texts = [operator_text(np.eye(3, dtype=int), translation, 1) for translation in centrings]
    first_of_orbit = operators.images[np.flatnonzero(direction.signs)].min(axis=0)
    return MagneticKeys(
        basis=basis_text(basis),
        operators=[*operators.texts(direction.signs), *centring_texts],
        moments=_moments(carriers, np.unique(first_of_orbit), components),
    )
