"""Space groups as lists of operators, so that any setting works."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import gemmi
import numpy as np

MAX_OPERATORS = 1536
PAIRS = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
"""The order of the six components of a symmetric tensor."""
_DENOMINATOR = gemmi.Op.DEN


@dataclass(frozen=True, eq=False)
class SpaceGroup:
    """x′ = rotations[i] @ x + translations[i], centring included."""

    rotations: np.ndarray
    translations: np.ndarray
    name: str

    @classmethod
    def from_operators(cls, triplets: Sequence[str]) -> "SpaceGroup":
        """From text such as "-y,x-y,z+1/3". A list that is not closed is completed. Raises ValueError."""
        return _from_triplets(tuple(triplets))

    @classmethod
    def from_symbol(cls, symbol: str, cell: Sequence[float] | None = None) -> "SpaceGroup":
        """From a Hermann-Mauguin symbol or a number. The cell's angles choose between the axes of an R group."""
        alpha, gamma = (cell[3], cell[5]) if cell is not None else (0.0, 0.0)
        text = " ".join(symbol.replace("_", "").replace("−", "-").split())
        spellings = (text, text.replace("(", "").replace(")", ""), text.removesuffix(" S").removesuffix(" Z"))
        for spelling in spellings if text.isascii() and 0 < len(text) < 40 and text != "0" else ():
            if found := gemmi.find_spacegroup_by_name(spelling, alpha, gamma):
                if found.ext == "1" and text.endswith(" Z"):  # the ICSD's mark for the origin on a centre
                    found = gemmi.find_spacegroup_by_name(found.hm + ":2")
                return cls.from_operators([operator.triplet() for operator in found.operations()])
        raise ValueError(f"{symbol!r} is not a known space group; list its operators instead")

    @property
    def operators(self) -> list[str]:
        return [_operator(*pair).triplet() for pair in zip(self.rotations, self.translations, strict=True)]

    @cached_property
    def cosets(self) -> np.ndarray:
        """The index of one operator for each distinct rotation."""
        return np.sort(np.unique(self.rotations.reshape(-1, 9), axis=0, return_index=True)[1])

    @cached_property
    def centring(self) -> np.ndarray:
        """The pure translations, zero among them."""
        return self.translations[(self.rotations == np.eye(3)).all(axis=(1, 2))]

    @cached_property
    def laue(self) -> np.ndarray:
        """The rotations of the Laue group. Miller indices transform as hkl @ rotation."""
        return np.unique(np.concatenate([self.rotations, -self.rotations]), axis=0)

    def images(self, position: np.ndarray) -> np.ndarray:
        return self.rotations @ position + self.translations


def _operator(rotation: np.ndarray, translation: np.ndarray) -> gemmi.Op:
    operator = gemmi.Op()
    operator.rot = (rotation * _DENOMINATOR).astype(int).tolist()
    operator.tran = np.rint(translation * _DENOMINATOR).astype(int).tolist()
    return operator


@lru_cache(maxsize=1024)
def _from_triplets(triplets: tuple[str, ...]) -> SpaceGroup:
    if len(triplets) > MAX_OPERATORS:
        raise ValueError(f"a space group may have at most {MAX_OPERATORS} operators")
    listed = []
    for triplet in ("x,y,z", *triplets):
        try:
            operator = gemmi.Op(triplet.lower().replace(" ", ""))
        except (RuntimeError, ValueError, TypeError) as error:
            raise ValueError(f"{triplet!r} is not a symmetry operator such as -y,x-y,z+1/3") from error
        rotation = np.array(operator.rot) / _DENOMINATOR
        if (rotation % 1).any() or abs(round(np.linalg.det(rotation))) != 1:
            raise ValueError(f"the operator {triplet!r} does not map the lattice onto itself")
        listed.append([*rotation.ravel(), *np.mod(operator.tran, _DENOMINATOR)])
    table = _closure(np.array(listed, dtype=np.int64))
    rotations, translations = table[:, :9].reshape(-1, 3, 3), table[:, 9:] / _DENOMINATOR
    operations = gemmi.GroupOps([_operator(*pair) for pair in zip(rotations, translations, strict=True)])
    known = gemmi.find_spacegroup_by_ops(operations)
    return SpaceGroup(rotations, translations, known.xhm() if known else f"a setting with {len(table)} operators")


def _closure(listed: np.ndarray) -> np.ndarray:
    """The group that rows of nine rotation and three translation entries generate, the listed ones first."""
    group = {tuple(listed[0].tolist()): None}
    generators = []
    for row in map(tuple, listed.tolist()):
        if row in group:
            continue
        generators.append(np.array(row))
        fresh = list(group)
        while fresh:
            rows = np.array(fresh)
            products = [
                np.hstack(
                    [
                        (turn @ rows[:, :9].reshape(-1, 3, 3)).reshape(-1, 9),
                        (rows[:, 9:] @ turn.T + move) % _DENOMINATOR,
                    ]
                )
                for turn, move in ((one[:9].reshape(3, 3), one[9:]) for one in generators)
            ]
            fresh = [one for one in dict.fromkeys(map(tuple, np.vstack(products).tolist())) if one not in group]
            group.update(dict.fromkeys(fresh))
            if len(group) > MAX_OPERATORS:
                raise ValueError("the symmetry operators do not form a space group")
    return np.array(list({**dict.fromkeys(map(tuple, listed.tolist())), **group}))


def invariant_basis(matrices: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The vectors v with M @ v = v for every M of a finite group, as v = basis @ v[free].

    `free` are the earliest components that can be chosen at will.
    """
    projector = matrices.mean(axis=0)
    free: list[int] = []
    for index in range(len(projector)):
        if np.linalg.matrix_rank(projector[[*free, index]], tol=1e-8) > len(free):
            free.append(index)
    basis = projector @ np.linalg.pinv(projector[free]) if free else np.zeros((len(projector), 0))
    return free, np.round(basis, 12) + 0.0


def tensor_action(matrices: np.ndarray) -> np.ndarray:
    """(n, 6, 6): what T → M T Mᵀ does to the components of a symmetric tensor, in the order of PAIRS."""
    i, j = np.array(PAIRS).T
    direct = matrices[:, i][:, :, i] * matrices[:, j][:, :, j]
    return direct + matrices[:, i][:, :, j] * matrices[:, j][:, :, i] * (i != j)
