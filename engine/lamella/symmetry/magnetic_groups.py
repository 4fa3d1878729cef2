"""Magnetic space groups, as operators in the coordinates of the nuclear cell."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import gemmi
import numpy as np
import spglib

from lamella.crystallography.symmetry import keeps_lattice
from lamella.symmetry.lattices import shortened, spanned
from lamella.symmetry.subgroup import Subgroup

MAX_OPERATORS = 6144
"""The 192 of the largest space groups, in 32 cells. A judgement: it stops operators that never close."""
_GENERAL_PLACES = np.array([[0.1137, 0.2714, 0.3891], [0.6318, 0.0472, 0.8235], [0.4159, 0.7723, 0.1907]])
"""Arbitrary fractions, on no symmetry element."""
_GENERAL_MOMENTS = np.array([[0.31, 0.17, 0.53], [-0.23, 0.41, 0.11], [0.13, -0.37, 0.29]])
"""Arbitrary moments for them, along no special direction."""
_TIME_SIGNS = {"+1": 1, "1": 1, "-1": -1}


class _MagneticOperator(NamedTuple):
    rotation: np.ndarray
    translation: np.ndarray
    sign: int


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
        generators = [_parsed(text) for text in texts]
        to_cell = np.linalg.inv(basis)
        for generator in generators:
            if not Subgroup.of_lattice(basis).has_translations(basis @ generator.rotation.T).all():
                raise ValueError("a magnetic operator does not map the magnetic cell onto itself")

        identity = _MagneticOperator(np.eye(3, dtype=int), np.zeros(3), 1)
        operators = [identity]
        signs = {_spatial_key(identity.rotation, identity.translation): identity.sign}
        for operator in operators:  # the list grows as it is read
            for generator in generators:
                rotation = generator.rotation @ operator.rotation
                translation = generator.rotation @ operator.translation + generator.translation
                fractions = np.round(translation @ to_cell, 9) % 1
                sign = operator.sign * generator.sign
                key = _spatial_key(rotation, fractions)
                if key not in signs:
                    signs[key] = sign
                    operators.append(_MagneticOperator(rotation, fractions @ basis, sign))
                elif signs[key] != sign:
                    raise ValueError("the magnetic operators contain time reversal alone, which allows no moment")
            if len(operators) > MAX_OPERATORS:
                raise ValueError("the magnetic operators do not form a space group")
        return cls(
            basis=basis,
            rotations=np.array([operator.rotation for operator in operators]),
            translations=np.array([operator.translation for operator in operators]),
            signs=np.array([operator.sign for operator in operators]),
        )

    @cached_property
    def in_magnetic_cell(self) -> tuple[np.ndarray, np.ndarray]:
        """The rotations and translations in the fractions of the magnetic cell."""
        to_cell = np.linalg.inv(self.basis)
        rotations = np.rint(to_cell.T @ self.rotations @ self.basis.T).astype(int)
        translations = np.round(self.translations @ to_cell, 9) % 1
        return rotations, translations

    @property
    def actions(self) -> np.ndarray:
        """What each operator does to the fractional components of a moment."""
        signs = np.rint(np.linalg.det(self.rotations)) * self.signs  # a moment is an axial vector
        return np.asarray(self.rotations * signs[:, None, None])

    def bns(self, axes: np.ndarray) -> str | None:
        """The number of Belov, Neronova and Smirnova. `axes` are the nuclear cell's, as columns."""
        # spglib's routine for bare operators corrupts its memory on some groups, so it is given a structure that has
        # this symmetry and no more: the orbits of unlike atoms in general places, with general moments.
        is_translation = (self.rotations == np.eye(3)).all(axis=(1, 2)) & (self.signs > 0)
        lattice = shortened(spanned(np.vstack([self.basis, self.translations[is_translation]])), axes)
        point_operators = np.column_stack([self.rotations.reshape(-1, 9), self.signs])
        _, cosets = np.unique(point_operators, axis=0, return_index=True)
        places = _GENERAL_PLACES @ self.rotations[cosets].transpose(0, 2, 1) + self.translations[cosets, None]
        fractions = places.reshape(-1, 3) @ np.linalg.inv(lattice)
        moments = _GENERAL_MOMENTS @ self.actions[cosets].transpose(0, 2, 1) @ axes.T
        kinds = np.tile(np.arange(len(_GENERAL_PLACES)), len(cosets))
        cell: Any = (lattice @ axes.T, fractions, kinds, moments.reshape(-1, 3))  # spglib's stubs admit no arrays
        with warnings.catch_warnings(action="ignore"):
            dataset = spglib.get_magnetic_symmetry_dataset(cell, symprec=1e-4)
            if not dataset:
                return None
            group_type = spglib.get_magnetic_spacegroup_type(dataset.uni_number)
        return group_type.bns_number if group_type else None


def _spatial_key(rotation: np.ndarray, fractions: np.ndarray) -> tuple[int, ...]:
    """Equal for operators that differ only by time reversal, or by whole magnetic cells."""
    rounded = np.rint(fractions * 1e5).astype(int) % 100_000
    return (*rotation.flat, *rounded)


def _parsed(text: str) -> _MagneticOperator:
    parts = text.lower().replace(" ", "").split(",")
    mistake = f"{text!r} is not a magnetic operator such as -x,y+1/2,-z,-1"
    try:
        operator = gemmi.Op(",".join(parts[:3]))
        sign = _TIME_SIGNS[parts[-1]]
    except (RuntimeError, ValueError, KeyError) as error:
        raise ValueError(mistake) from error
    rotation = np.array(operator.rot) / operator.DEN
    if not keeps_lattice(rotation):
        raise ValueError(mistake)
    return _MagneticOperator(rotation.astype(int), np.array(operator.tran) / operator.DEN, sign)


def operator_text(rotation: np.ndarray, translation: np.ndarray, sign: int) -> str:
    """Such as "-x,y+1/2,-z,-1"."""
    rows = zip(rotation.tolist(), translation.tolist(), strict=True)
    coordinates = [_coordinate_text(factors, shift) for factors, shift in rows]
    return f"{','.join(coordinates)},{sign:+d}"


def _coordinate_text(factors: list[int], shift: float) -> str:
    text = ""
    for factor, axis in zip(factors, "xyz", strict=True):
        if factor == 1:
            text += f"+{axis}"
        elif factor == -1:
            text += f"-{axis}"
        elif factor:
            text += f"{factor:+d}{axis}"
    offset = Fraction(shift).limit_denominator(1000)
    if offset > 0:
        text += f"+{offset}"
    elif offset < 0:
        text += str(offset)
    return text.removeprefix("+")
