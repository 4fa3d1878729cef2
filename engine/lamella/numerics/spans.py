"""The space that some curves span."""

import numpy as np
import scipy.linalg

_RANK_TOLERANCE = 1e-9
"""Singular values below this share of the largest count as zero. A judgement: well above rounding, below any noise."""


def orthonormal(curves: np.ndarray) -> np.ndarray:
    """Columns that span the rows of `curves`."""
    if not len(curves):
        return curves.T
    norms = np.linalg.norm(curves, axis=1) + 1e-300  # a curve may be zero throughout
    return np.asarray(scipy.linalg.orth(curves.T / norms, _RANK_TOLERANCE))
