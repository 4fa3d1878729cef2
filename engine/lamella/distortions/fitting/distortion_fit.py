"""What a fast fit of one distortion found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class DistortionFit:
    chi_squared: float
    """Without the amplitude penalty."""
    rwp: float
    """In per cent."""
    parameters: int
    """Modes, strains and all that the candidates share."""
    amplitudes: np.ndarray
    """Of the vectors given, or of those that `DistortionFitter.cell.allowed` gives for the subgroup."""
    displacements: np.ndarray
    strain: np.ndarray
    b: np.ndarray
    """Of each site of the parent."""
    gains: np.ndarray | None = None
    """(atoms,) on the child's cell: what each place has gained of its site's ordering atom. None if none may order."""
    residuals: Sequence[np.ndarray] | None = None
    """From the tables, for each pattern. Only a hopeless fit has them, as it is not worth drawing in full."""
