"""The physically irreducible representations of a parent at the wave vectors that a lattice allows.

irreps.zip holds the complex ISO-IR tables of Stokes, Campbell and Cordes, Acta Cryst. A69 (2013) 388, with a JSON file
for each space group in its standard setting. Operators, arms (k and its slopes by α, β, γ) and shifts are in 24ths.
`entries` lists the non-zero elements of all an irrep's matrices: the step from the last in their flat index, the
squared modulus in 48ths, and the phase in 48ths of a turn. A translation t multiplies an arm's rows by exp(2πi k·t).
"""

import itertools
import json
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.symmetry.lattices import primitive_lattice
from lamella.symmetry.naming import GroupSetting, name_subgroup, whole_group
from lamella.symmetry.settings import standard_group


@cache
def _table(number: int) -> dict[str, Any]:
    with (resources.files("lamella.symmetry") / "irreps.zip").open("rb") as file, zipfile.ZipFile(file) as archive:
        return dict(json.loads(archive.read(f"{number}.json")))


@dataclass(frozen=True, eq=False)
class Irrep:
    label: str
    setting: GroupSetting
    """The parent's standard one, in which the rest is given."""
    waves: np.ndarray
    """(complex dimension, 3): the k of each row."""
    rotations: np.ndarray
    translations: np.ndarray
    matrices: np.ndarray
    """One for each of those operators."""
    real_basis: np.ndarray | None = None
    """Columns in which the matrices are real; None if the irrep must be joined with its conjugate."""

    @property
    def k(self) -> tuple[float, ...]:
        return tuple((self.waves[0].round(9) + 0.0).tolist())

    def __call__(self, rotations: np.ndarray, translations: np.ndarray) -> np.ndarray:
        """(operators, dimension, dimension): real orthogonal matrices, for operators in the parent's coordinates."""
        basis, origin = self.setting.basis, self.setting.origin
        inverse = np.linalg.inv(basis)
        turned = np.rint(inverse.T @ rotations @ basis.T)
        listed = (turned[:, None] == self.rotations).all(axis=(2, 3)).argmax(axis=1)
        beyond = (rotations @ origin + translations - origin) @ inverse - self.translations[listed]
        matrices = np.exp(2j * np.pi * beyond @ self.waves.T)[:, :, None] * self.matrices[listed]
        if self.real_basis is None:
            return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
        return np.asarray((self.real_basis.conj().T @ matrices @ self.real_basis).real)


def standard_setting(parent: Structure) -> GroupSetting:
    """The parent's own axes and origin wherever they are standard, since the labels depend on the origin."""
    setting = name_subgroup(parent, whole_group(parent))
    if set(parent.group.operators) == set(standard_group(setting.number).operators):
        return replace(setting, basis=np.eye(3), origin=np.zeros(3))
    return setting


def _is_whole(array: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(array - np.rint(array)).max(axis=-1) < 1e-6)


def irreps_on(parent: Structure, lattice: np.ndarray) -> list[Irrep]:
    """Those with an arm that every translation of `lattice` keeps. On a line, k has its least positive parameter."""
    setting = standard_setting(parent)
    table, primitive = _table(setting.number), primitive_lattice(standard_group(setting.number))
    lattice = lattice @ np.linalg.inv(setting.basis)
    cells = round(abs(np.linalg.det(lattice) / np.linalg.det(primitive)))
    period = next(one for one in range(1, cells + 1) if _is_whole(one * primitive @ np.linalg.inv(lattice)).all())
    reach = {1: 1, 3: 3}.get(len(standard_group(setting.number).centring), 2)
    kinds: dict[str, list[dict[str, Any]]] = {}
    for entry in table["irreps"]:
        kinds.setdefault(re.sub(r"[\d+-]", "", entry["label"]), []).append(entry)

    def keys(waves: np.ndarray) -> set[tuple[int, ...]]:
        return set(map(tuple, (np.rint(waves @ primitive.T * period).astype(int) % period).tolist()))

    found, covered, allowed = list[Irrep](), set[tuple[int, ...]](), set[tuple[int, ...]]()
    stars = [(np.reshape(entries[0]["arms"], (-1, 4, 3)) / 24, entries) for entries in kinds.values()]
    for arms, entries in sorted(stars, key=lambda star: star[0][0, 1:].any(axis=1).sum()):
        if len(allowed) == cells:
            break
        # A line may advance by 2α, and the reciprocal of a centred lattice repeats only after two or three cells.
        fineness = period * (1 if arms[0, 1:].any(axis=1).all() else 2)
        steps = np.arange(1, fineness * reach + 1) / fineness
        grid = np.array(
            list(itertools.product([1.0], *(steps if moves else [0.0] for moves in map(np.any, arms[0, 1:]))))
        )
        every = np.einsum("gp,apx->gax", grid, arms)
        for waves in every[_is_whole(every @ lattice.T).any(axis=1)]:
            if not keys(waves[:1]) <= covered:
                both = np.vstack([waves, -waves])
                covered |= keys(both)
                allowed |= keys(both[_is_whole(both @ lattice.T)])
                parameters = grid[np.flatnonzero((every == waves).all(axis=(1, 2)))[0]]
                found += _paired([_irrep(one, table, setting, parameters, primitive) for one in entries], primitive)
    return found


def _irrep(
    entry: dict[str, Any], table: dict[str, Any], setting: GroupSetting, parameters: np.ndarray, primitive: np.ndarray
) -> Irrep:
    operators, size = np.reshape(table["operators"], (-1, 3, 4)) / 24, entry["dimension"]
    arms = parameters @ np.reshape(entry["arms"], (-1, 4, 3)) / 24
    waves, (steps, squares, turns) = arms.repeat(size // len(arms), axis=0), np.array(entry["entries"])
    matrices = np.zeros(len(operators) * size * size, dtype=complex)
    matrices[np.cumsum(steps)] = np.sqrt(squares / 48) * np.exp(2j * np.pi * turns / 48)
    phases = np.exp(2j * np.pi * np.reshape(entry["shifts"], (-1, 3)) / 24 @ waves.T)
    matrices = phases[:, :, None] * matrices.reshape(-1, size, size)
    return Irrep(
        entry["label"],
        setting,
        waves,
        operators[..., :3],
        operators[..., 3],
        matrices,
        _real_basis(waves, matrices, primitive),
    )


def _real_basis(waves: np.ndarray, matrices: np.ndarray, primitive: np.ndarray) -> np.ndarray | None:
    """The vectors that an antiunitary map S·conj, which commutes with the irrep and squares to 1, leaves alone."""
    size, opposite = len(waves), _is_whole((waves[:, None] + waves) @ primitive.T)
    if opposite.diagonal().all() and np.abs(matrices.imag).max() < 1e-9:
        return np.eye(size)
    trial = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j] * opposite
    joint = (matrices @ trial @ matrices.transpose(0, 2, 1)).mean(axis=0)
    if np.abs(joint + joint.T).max() < 1e-9:
        return None
    first = joint[0, np.argmax(np.abs(joint[0]) > 1e-9)]
    joint, unit = joint / np.linalg.norm(joint[0]) * abs(first) / first, np.eye(size)
    return orthonormal(np.stack([unit + joint, 1j * (unit - joint)], axis=2).reshape(size, -1))


def orthonormal(columns: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """By Gram and Schmidt, which keeps the earlier columns as plain as they are. Dependent ones are left out."""
    found = np.empty((len(columns), 0), dtype=columns.dtype) if known is None else known
    for column in columns.T:
        rest = column - found @ (found.conj().T @ column)
        if (length := np.linalg.norm(rest)) > 1e-5:
            found = np.column_stack([found, rest / length])
    return found[:, 0 if known is None else known.shape[1] :]


def _paired(irreps: list[Irrep], primitive: np.ndarray) -> Iterator[Irrep]:
    """Two that are each other's conjugate make one real irrep, with both labels."""
    shifts = np.array(list(itertools.product(range(3), repeat=3))) @ primitive
    same: dict[bytes, list[Irrep]] = {}
    for one in irreps:
        characters = np.einsum("tr,grr->tg", np.exp(2j * np.pi * shifts @ one.waves.T), one.matrices).real
        same.setdefault((np.round(characters + 1e-7, 4) + 0.0).tobytes(), []).append(one)
    for pair in same.values():
        yield replace(pair[0], label="".join(one.label for one in pair))
