"""Magnetic space groups, as operators in the coordinates of the nuclear cell."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import gemmi
import numpy as np
import spglib

from lamella.symmetry.lattices import shortened, spanned
from lamella.symmetry.subgroup import Subgroup

MAX_OPERATORS = 6144
_GENERAL_PLACES = np.array([[0.1137, 0.2714, 0.3891], [0.6318, 0.0472, 0.8235], [0.4159, 0.7723, 0.1907]])
_GENERAL_MOMENTS = np.array([[0.31, 0.17, 0.53], [-0.23, 0.41, 0.11], [0.13, -0.37, 0.29]])


@dataclass(frozen=True, eq=False)
class MagneticGroup:
    """Every operator within one magnetic cell, centring included."""

    basis: np.ndarray
    """Rows are the axes of the magnetic cell."""
    rotations: np.ndarray
    translations: np.ndarray
    signs: np.ndarray
    """−1 for an operator that reverses time."""

    @classmethod
    def generated(cls, basis: np.ndarray, texts: Sequence[str]) -> "MagneticGroup":
        """From operators such as "-x,y+1/2,-z,-1". Raises ValueError."""
        generators, inverse = [_parsed(text) for text in texts], np.linalg.inv(basis)
        if not all(Subgroup.of_lattice(basis).has_translations(basis @ turn.T).all() for turn, _, _ in generators):
            raise ValueError("a magnetic operator does not map the magnetic cell onto itself")
        found, signs = [(np.eye(3, dtype=int), np.zeros(3), 1)], {(*np.eye(3, dtype=int).flat, 0, 0, 0): 1}
        for rotation, translation, sign in found:
            for turn, move, reversal in generators:
                inside = np.round((turn @ translation + move) @ inverse, 9) % 1
                key = (*(turn @ rotation).flat, *(np.rint(inside * 1e5).astype(int) % 100_000))
                if key not in signs:
                    signs[key] = sign * reversal
                    found.append((turn @ rotation, inside @ basis, sign * reversal))
                elif signs[key] != sign * reversal:
                    raise ValueError("the magnetic operators contain time reversal alone, which allows no moment")
            if len(found) > MAX_OPERATORS:
                raise ValueError("the magnetic operators do not form a space group")
        return cls(basis, *(np.array(column) for column in zip(*found, strict=True)))

    @cached_property
    def own(self) -> tuple[np.ndarray, np.ndarray]:
        """The rotations and translations in the fractions of the magnetic cell."""
        inverse = np.linalg.inv(self.basis)
        return np.rint(inverse.T @ self.rotations @ self.basis.T).astype(int), np.round(
            self.translations @ inverse, 9
        ) % 1

    @property
    def actions(self) -> np.ndarray:
        """What each operator does to the fractional components of a moment."""
        return np.asarray(self.rotations * (np.rint(np.linalg.det(self.rotations)) * self.signs)[:, None, None])

    def bns(self, axes: np.ndarray) -> str | None:
        """The number of Belov, Neronova and Smirnova. `axes` are the nuclear cell's, as columns."""
        # spglib's routine for bare operators corrupts its memory on some groups, so it is given a structure that has
        # this symmetry and no more: the orbits of unlike atoms in general places, with general moments.
        pure = (self.rotations == np.eye(3)).all(axis=(1, 2)) & (self.signs > 0)
        lattice = shortened(spanned(np.vstack([self.basis, self.translations[pure]])), axes)
        first = np.unique(np.column_stack([self.rotations.reshape(-1, 9), self.signs]), axis=0, return_index=True)[1]
        places = _GENERAL_PLACES @ self.rotations[first].transpose(0, 2, 1) + self.translations[first, None]
        moments = _GENERAL_MOMENTS @ self.actions[first].transpose(0, 2, 1) @ axes.T
        kinds = np.tile(np.arange(len(_GENERAL_PLACES)), len(first))
        cell: Any = (lattice @ axes.T, places.reshape(-1, 3) @ np.linalg.inv(lattice), kinds, moments.reshape(-1, 3))
        with warnings.catch_warnings(action="ignore"):
            found = spglib.get_magnetic_symmetry_dataset(cell, symprec=1e-4)
            named = spglib.get_magnetic_spacegroup_type(found.uni_number) if found else None
        return named.bns_number if named else None


def _parsed(text: str) -> tuple[np.ndarray, np.ndarray, int]:
    parts = text.lower().replace(" ", "").split(",")
    try:
        operator, sign = gemmi.Op(",".join(parts[:3])), {"+1": 1, "1": 1, "-1": -1}[parts[-1]]
        rotation = np.array(operator.rot) / operator.DEN
        if (rotation % 1).any() or abs(round(np.linalg.det(rotation))) != 1:
            raise ValueError
    except (RuntimeError, ValueError, KeyError) as error:
        raise ValueError(f"{text!r} is not a magnetic operator such as -x,y+1/2,-z,-1") from error
    return rotation.astype(int), np.array(operator.tran) / operator.DEN, sign


def operator_text(rotation: np.ndarray, translation: np.ndarray, sign: int) -> str:
    rows = []
    for row, shift in zip(rotation.tolist(), translation.tolist(), strict=True):
        terms = [
            f"{one:+d}".replace("1", "", abs(one) == 1) + axis for one, axis in zip(row, "xyz", strict=True) if one
        ]
        offset = Fraction(shift).limit_denominator(1000)
        rows.append(("".join(terms) + (f"{'+' * (offset > 0)}{offset}" if offset else "")).removeprefix("+"))
    return f"{','.join(rows)},{sign:+d}"
