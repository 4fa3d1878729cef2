"""The reflections of a supercell, and where a strain moves them.

A reflection is its vector q, in 1/Å and without 2π, in the Cartesian frame of the unstrained parent. So an atom at r,
displaced by u, scatters as exp(2πi q·(r + u)) whatever the strain.
"""

import numpy as np

from lamella.errors import InputError
from lamella.numerics.dual import Dual
from lamella.symmetry.supercell import Supercell

FRIEDEL_PAIR = 2.0
"""The multiplicity of a reflection that stands only for itself and −q."""
HALF_SPHERE = 2.1
"""2π/3, rounded. A cell of volume V has about this times V·d*³ Friedel pairs up to d*."""
_MOST_TERMS = 100_000_000
"""Of atoms times reflections. Each takes 8 bytes, so this limits one table of phase factors to 800 MB."""


def reflections_of(cell: Supercell, highest_d_star: float) -> np.ndarray:
    """(reflections, 3): one q of each Friedel pair, the shortest first."""
    expected = HALF_SPHERE * highest_d_star**3 * abs(np.linalg.det(cell.axes))
    if expected * len(cell) > _MOST_TERMS:
        raise InputError(
            f"the child's {len(cell):,} atoms and about {expected:,.0f} reflections are too many to search; "
            "choose a smaller cell, or narrow the range"
        )
    h, k, l = (highest_d_star * np.linalg.norm(cell.axes, axis=0)).astype(int)
    hkl = np.mgrid[-h : h + 1, -k : k + 1, -l : l + 1].reshape(3, -1).T
    # 000 is in the middle of the grid, and the rows after it are the Friedel mates of those before.
    q = hkl[len(hkl) // 2 + 1 :] @ np.linalg.inv(cell.axes)
    lengths = np.round(np.linalg.norm(q, axis=1), 9)
    order = np.argsort(lengths, kind="stable")
    return q[order[: np.count_nonzero(lengths <= highest_d_star)]]


def strained_d_star(q: np.ndarray, strain: Dual) -> Dual:
    """d* = |(1 + ε)⁻¹ q| for (reflections, 3) vectors q and a symmetric (3, 3) strain ε."""
    inverse = np.linalg.inv(np.eye(3) + strain.value)
    moved = q @ inverse
    d_star = np.sqrt(np.einsum("ni,ni->n", moved, moved))
    if not strain.columns:
        return Dual(d_star)
    products = ((moved @ inverse)[:, :, None] * moved[:, None, :]).reshape(-1, 9)
    return Dual(d_star, strain.columns, -strain.grad.reshape(-1, 9) @ products.T / d_star)
