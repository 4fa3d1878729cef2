"""Subgroups and their trees as records: what is listed for a reader, and what is stored between work items."""

from collections.abc import Sequence

from lamella.numerics.records import record


@record
class StoredSubgroup:
    """A subgroup's operators x′ = R @ x + t, in the parent's fractions."""

    lattice: Sequence[Sequence[float]]
    """Rows are three primitive translations."""
    rotations: Sequence[Sequence[Sequence[int]]]
    translations: Sequence[Sequence[float]]
    """One for each rotation."""


@record
class StoredSetting:
    """A subgroup's standard setting, with its basis and origin as numbers."""

    number: int
    space_group: str
    basis: Sequence[Sequence[float]]
    """Rows are the conventional axes, in the parent's fractions."""
    origin: Sequence[float]


@record
class SubgroupClassDescription:
    """A class of conjugate subgroups, with its basis and origin as text."""

    id: int
    number: int
    space_group: str
    basis: str
    """Its axes in those of the parent, such as "a-b,a+b,2c"."""
    origin: str
    """In the parent's fractions."""
    index: int
    cell_multiple: int
    """The primitive cells of the parent in its own."""
    lattice_id: int
    """Shared by classes whose lattices differ only in orientation. The parent's is 0."""
    displacive_modes: int
    strain_modes: int
    supergroups: Sequence[int]
    """The ids of its minimal supergroups."""
    subgroups: Sequence[int]
    """The ids of its maximal subgroups in the tree."""


@record
class StoredSubgroupClass:
    """A class of conjugate subgroups, with the operators and the setting of the member that contains the child."""

    id: int
    index: int
    cell_multiple: int
    lattice_id: int
    displacive_modes: int
    strain_modes: int
    supergroups: Sequence[int]
    subgroups: Sequence[int]
    subgroup: StoredSubgroup
    setting: StoredSetting


@record
class StoredTree:
    """Every class of a tree, named. The parent is not included."""

    candidates: Sequence[StoredSubgroupClass]
