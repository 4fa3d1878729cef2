"""The physically irreducible representations of a parent at the wave vectors that a lattice allows.

A translation t multiplies the rows of an arm k by exp(2πi k·t).
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.symmetry.irrep_tables import TabulatedIrrep, tabulated_irreps
from lamella.symmetry.lattices import DENOMINATOR, is_whole, primitive_lattice
from lamella.symmetry.naming import GroupSetting, name_subgroup, whole_group
from lamella.symmetry.settings import standard_group

_TOLERANCE = 1e-6
"""Of a phase in turns. A judgement: wave vectors are simple fractions, so it need only allow for rounding."""


@dataclass(frozen=True, eq=False)
class Irrep:
    label: str
    setting: GroupSetting
    """The parent's standard one, in which the rest is given."""
    wave_vectors: np.ndarray
    """(complex dimension, 3): the k of each row."""
    rotations: np.ndarray
    translations: np.ndarray
    matrices: np.ndarray
    """One for each of those operators."""
    real_basis: np.ndarray | None = None
    """Columns in which the matrices are real; None if the irrep must be joined with its conjugate."""

    @property
    def k(self) -> tuple[float, ...]:
        return tuple((self.wave_vectors[0].round(9) + 0.0).tolist())

    def __call__(self, rotations: np.ndarray, translations: np.ndarray) -> np.ndarray:
        """(operators, dimension, dimension): real orthogonal matrices, for operators in the parent's coordinates."""
        basis = self.setting.basis
        origin = self.setting.origin
        inverse = np.linalg.inv(basis)
        standard_rotations = np.rint(inverse.T @ rotations @ basis.T)
        standard_translations = (rotations @ origin + translations - origin) @ inverse
        listed = (standard_rotations[:, None] == self.rotations).all(axis=(2, 3)).argmax(axis=1)
        lattice_shifts = standard_translations - self.translations[listed]
        phases = np.exp(2j * np.pi * lattice_shifts @ self.wave_vectors.T)
        matrices = phases[:, :, None] * self.matrices[listed]
        if self.real_basis is None:
            return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
        return np.asarray((self.real_basis.conj().T @ matrices @ self.real_basis).real)


def standard_setting(parent: Structure) -> GroupSetting:
    """The parent's own axes and origin wherever they are standard, since the labels depend on the origin."""
    setting = name_subgroup(parent, whole_group(parent))
    if set(parent.group.operators) == set(standard_group(setting.number).operators):
        return replace(setting, basis=np.eye(3), origin=np.zeros(3))
    return setting


def irreps_on(parent: Structure, lattice: np.ndarray) -> list[Irrep]:
    """Those with an arm that every translation of `lattice` keeps. On a line, k has its least positive parameter."""
    setting = standard_setting(parent)
    group = standard_group(setting.number)
    primitive = primitive_lattice(group)
    lattice = lattice @ np.linalg.inv(setting.basis)
    cells = round(abs(np.linalg.det(lattice) / np.linalg.det(primitive)))
    period = _period(lattice, primitive, cells)

    def is_allowed(wave_vectors: np.ndarray) -> np.ndarray:
        return is_whole(wave_vectors @ lattice.T, _TOLERANCE)

    def keys(wave_vectors: np.ndarray) -> set[tuple[int, ...]]:
        """Equal for wave vectors that differ by a vector of the parent's reciprocal lattice."""
        steps = np.rint(wave_vectors @ primitive.T * period).astype(int) % period
        return set(map(tuple, steps.tolist()))

    irreps: list[Irrep] = []
    seen: set[tuple[int, ...]] = set()
    seen_and_allowed: set[tuple[int, ...]] = set()
    for of_one_kind in _by_kind_of_star(tabulated_irreps(setting.number)):
        if len(seen_and_allowed) == cells:  # a lattice allows as many wave vectors as it has cells
            break
        arms = of_one_kind[0].arms / DENOMINATOR
        grid = _parameter_grid(arms[0, 1:].any(axis=1), period, len(group.centring))
        stars = np.einsum("gp,apx->gax", grid, arms)
        for index in np.flatnonzero(is_allowed(stars).any(axis=1)):
            star = stars[index]
            if keys(star[:1]) <= seen:
                continue
            with_opposites = np.vstack([star, -star])
            seen |= keys(with_opposites)
            seen_and_allowed |= keys(with_opposites[is_allowed(with_opposites)])
            complex_irreps = [_irrep(tabulated, setting, grid[index], primitive) for tabulated in of_one_kind]
            irreps += _conjugates_joined(complex_irreps, primitive)
    return irreps


def _period(lattice: np.ndarray, primitive: np.ndarray, cells: int) -> int:
    """The least multiple of every translation of the parent that belongs to `lattice`."""
    to_steps = np.linalg.inv(lattice)
    return next(times for times in range(1, cells + 1) if is_whole(times * primitive @ to_steps, _TOLERANCE).all())


def _by_kind_of_star(irreps: list[TabulatedIrrep]) -> list[list[TabulatedIrrep]]:
    """Grouped by the letters of their labels: special points first, then lines, planes and the general k."""
    kinds: dict[str, list[TabulatedIrrep]] = {}
    for irrep in irreps:
        kinds.setdefault(re.sub(r"[\d+-]", "", irrep.label), []).append(irrep)
    return sorted(kinds.values(), key=lambda kind: kind[0].arms[0, 1:].any(axis=1).sum())


def _parameter_grid(is_free: np.ndarray, period: int, centrings: int) -> np.ndarray:
    """Rows of 1, α, β, γ that reach every k of a kind that the lattice may allow. `is_free` is for α, β and γ."""
    # A line may advance by 2α, and the reciprocal of a centred lattice repeats only after two or three cells.
    fineness = period if is_free.all() else 2 * period
    repeat = centrings if centrings in (1, 3) else 2
    steps = np.arange(1, fineness * repeat + 1) / fineness
    choices = [steps if free else [0.0] for free in is_free]
    return np.array(list(itertools.product([1.0], *choices)))


def _irrep(tabulated: TabulatedIrrep, setting: GroupSetting, parameters: np.ndarray, primitive: np.ndarray) -> Irrep:
    """At the k with these `parameters`: 1, α, β and γ."""
    star = parameters @ tabulated.arms / DENOMINATOR
    wave_vectors = star.repeat(tabulated.dimension // len(star), axis=0)
    phases = np.exp(2j * np.pi * tabulated.shifts / DENOMINATOR @ wave_vectors.T)
    matrices = phases[:, :, None] * tabulated.matrices()
    operators = tabulated.operators / DENOMINATOR
    return Irrep(
        label=tabulated.label,
        setting=setting,
        wave_vectors=wave_vectors,
        rotations=operators[..., :3],
        translations=operators[..., 3],
        matrices=matrices,
        real_basis=_real_basis(wave_vectors, matrices, primitive),
    )


def _real_basis(wave_vectors: np.ndarray, matrices: np.ndarray, primitive: np.ndarray) -> np.ndarray | None:
    """The vectors that an antiunitary map S·conj, which commutes with the irrep and squares to 1, leaves alone.

    S is the mean of D·X·Dᵀ over the group, for any X that links only rows of opposite k. Such a map exists only if
    S is symmetric and not zero.
    """
    size = len(wave_vectors)
    opposite = is_whole((wave_vectors[:, None] + wave_vectors) @ primitive.T, _TOLERANCE)
    if opposite.diagonal().all() and np.abs(matrices.imag).max() < 1e-9:
        return np.eye(size)
    x = np.random.default_rng(0).normal(size=(size, size, 2)) @ [1, 1j] * opposite
    s = (matrices @ x @ matrices.transpose(0, 2, 1)).mean(axis=0)
    if np.abs(s + s.T).max() < 1e-9:
        return None
    first_entry = s[0, np.argmax(np.abs(s[0]) > 1e-9)]
    s = s / np.linalg.norm(s[0]) * abs(first_entry) / first_entry
    identity = np.eye(size)
    fixed_vectors = np.stack([identity + s, 1j * (identity - s)], axis=2)
    return orthonormal(fixed_vectors.reshape(size, -1))


def orthonormal(columns: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """By Gram and Schmidt, which keeps the earlier columns as plain as they are. Dependent ones are left out.

    The result is also orthogonal to the `known` orthonormal columns, and does not include them.
    """
    basis = np.empty((len(columns), 0), dtype=columns.dtype) if known is None else known
    known_count = basis.shape[1]
    for column in columns.T:
        remainder = column - basis @ (basis.conj().T @ column)
        length = np.linalg.norm(remainder)
        if length > 1e-5:
            basis = np.column_stack([basis, remainder / length])
    return basis[:, known_count:]


def _conjugates_joined(irreps: list[Irrep], primitive: np.ndarray) -> Iterator[Irrep]:
    """Two that are each other's conjugate make one real irrep, with both labels."""
    shifts = np.array(list(itertools.product(range(3), repeat=3))) @ primitive
    by_real_characters: dict[bytes, list[Irrep]] = {}
    for irrep in irreps:
        phases = np.exp(2j * np.pi * shifts @ irrep.wave_vectors.T)
        characters = np.einsum("tr,grr->tg", phases, irrep.matrices).real
        rounded = np.round(characters + 1e-7, 4) + 0.0  # the small offset keeps equal values off a rounding tie
        by_real_characters.setdefault(rounded.tobytes(), []).append(irrep)
    for conjugates in by_real_characters.values():
        yield replace(conjugates[0], label="".join(irrep.label for irrep in conjugates))
