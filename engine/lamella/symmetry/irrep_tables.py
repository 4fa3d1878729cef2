"""Reads irreps.zip: the complex ISO-IR tables of Stokes, Campbell and Cordes, Acta Cryst. A69 (2013) 388.

It has a JSON file for each space group in its standard setting.
"""

import json
import zipfile
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

_ENTRY_DENOMINATOR = 48
"""The files give the squared modulus of a matrix element in 48ths, and its phase in 48ths of a turn."""


@dataclass(frozen=True, eq=False)
class TabulatedIrrep:
    """An irrep at any k of its kind. Operators, arms and shifts are whole numbers of 24ths."""

    label: str
    dimension: int
    operators: np.ndarray
    """(operators, 3, 4): a rotation, with its translation as the last column."""
    arms: np.ndarray
    """(arms, 4, 3): k, and its slopes by α, β and γ."""
    shifts: np.ndarray
    """(operators, 3): the translation whose phase at k multiplies each matrix."""
    entries: np.ndarray
    """(3, elements), for the non-zero elements of all the matrices: the step from the last in their flat index, the
    squared modulus, and the phase."""

    def matrices(self) -> np.ndarray:
        """(operators, dimension, dimension), without the phases that depend on k."""
        steps, squared_moduli, phases = self.entries
        moduli = np.sqrt(squared_moduli / _ENTRY_DENOMINATOR)
        elements = np.zeros(len(self.operators) * self.dimension**2, dtype=complex)
        elements[np.cumsum(steps)] = moduli * np.exp(2j * np.pi * phases / _ENTRY_DENOMINATOR)
        return elements.reshape(-1, self.dimension, self.dimension)


@cache
def tabulated_irreps(number: int) -> list[TabulatedIrrep]:
    """All those of the space group with this number."""
    with (resources.files("lamella.symmetry") / "irreps.zip").open("rb") as file, zipfile.ZipFile(file) as archive:
        table = json.loads(archive.read(f"{number}.json"))
    operators = np.reshape(table["operators"], (-1, 3, 4))
    return [
        TabulatedIrrep(
            label=irrep["label"],
            dimension=irrep["dimension"],
            operators=operators,
            arms=np.reshape(irrep["arms"], (-1, 4, 3)),
            shifts=np.reshape(irrep["shifts"], (-1, 3)),
            entries=np.array(irrep["entries"]),
        )
        for irrep in table["irreps"]
    ]
