"""The space that some curves span."""

import numpy as np
import scipy.linalg
import scipy.sparse


def orthonormal(curves: np.ndarray) -> np.ndarray:
    """Columns that span the rows of `curves`."""
    if not len(curves):
        return curves.T
    return np.asarray(scipy.linalg.orth(curves.T / (np.linalg.norm(curves, axis=1) + 1e-300), 1e-9))
