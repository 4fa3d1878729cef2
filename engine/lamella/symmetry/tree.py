"""Every space group between a parent and a child, once for each class under conjugation by the parent."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.numerics.records import fields_of
from lamella.symmetry.description import StoredSubgroupClass, StoredTree, SubgroupClassDescription
from lamella.symmetry.naming import GroupSetting, name_subgroup, whole_group
from lamella.symmetry.quotient import Quotient
from lamella.symmetry.subgroup import Subgroup

MAX_CANDIDATES = 10_000
# Growing a group takes a closure for each of its cosets, and a closure visits every translation.
_MAX_WORK, _CLOSURE_OVERHEAD = 2e9, 100


@dataclass(frozen=True, eq=False)
class SubgroupClass:
    """A class of subgroups. It is named when its name is first asked for."""

    parent: Structure = field(repr=False)
    subgroup: Subgroup = field(repr=False)
    """A member that contains the child."""
    id: int
    index: int
    cell_multiple: int
    """The primitive cells of the parent in its own."""
    lattice_id: int
    """Shared by candidates whose lattices differ only in orientation. The parent's is 0."""
    displacive_modes: int
    strain_modes: int
    supergroups: tuple[int, ...]
    """The ids of its minimal supergroups."""
    subgroups: tuple[int, ...]
    """The ids of its maximal subgroups in the tree."""
    known_setting: GroupSetting | None = field(default=None, repr=False)

    @cached_property
    def setting(self) -> GroupSetting:
        return self.known_setting or name_subgroup(self.parent, self.subgroup)

    @property
    def number(self) -> int:
        return self.setting.number

    @property
    def symbol(self) -> str:
        return self.setting.symbol

    @property
    def basis(self) -> np.ndarray:
        return self.setting.basis

    @property
    def origin(self) -> np.ndarray:
        return self.setting.origin

    def describe(self) -> SubgroupClassDescription:
        return SubgroupClassDescription(
            id=self.id,
            **fields_of(self.setting.describe()),
            index=self.index,
            cell_multiple=self.cell_multiple,
            lattice_id=self.lattice_id,
            displacive_modes=self.displacive_modes,
            strain_modes=self.strain_modes,
            supergroups=self.supergroups,
            subgroups=self.subgroups,
        )

    def to_data(self) -> StoredSubgroupClass:
        return StoredSubgroupClass(
            id=self.id,
            index=self.index,
            cell_multiple=self.cell_multiple,
            lattice_id=self.lattice_id,
            displacive_modes=self.displacive_modes,
            strain_modes=self.strain_modes,
            supergroups=self.supergroups,
            subgroups=self.subgroups,
            subgroup=self.subgroup.to_data(),
            setting=self.setting.to_data(),
        )

    @classmethod
    def from_data(cls, parent: Structure, data: StoredSubgroupClass) -> "SubgroupClass":
        return cls(
            parent=parent,
            subgroup=Subgroup.from_data(data.subgroup),
            id=data.id,
            index=data.index,
            cell_multiple=data.cell_multiple,
            lattice_id=data.lattice_id,
            displacive_modes=data.displacive_modes,
            strain_modes=data.strain_modes,
            supergroups=tuple(data.supergroups),
            subgroups=tuple(data.subgroups),
            known_setting=GroupSetting.from_data(data.setting),
        )


@dataclass(frozen=True, eq=False)
class Tree:
    parent: Structure
    candidates: list[SubgroupClass]
    """By rising index, so that the parent is first, the child is last, and a group comes before its subgroups."""

    def to_data(self) -> StoredTree:
        return StoredTree(candidates=[candidate.to_data() for candidate in self.candidates])

    @classmethod
    def from_data(cls, parent: Structure, data: StoredTree) -> "Tree":
        return cls(parent, [SubgroupClass.from_data(parent, candidate) for candidate in data.candidates])

    @cached_property
    def _quotient(self) -> Quotient:
        return Quotient(self.parent, self.candidates[-1].subgroup.lattice)

    @cached_property
    def _child_generators(self) -> np.ndarray:
        return self._quotient.generators_of(self.candidates[-1].subgroup)

    def domains(self, id: int) -> list[Subgroup]:
        """The conjugates of a candidate that contain the child, its own `subgroup` first."""
        quotient, own = self._quotient, self.candidates[id].subgroup
        generators = quotient.generators_of(own)
        conjugates = quotient.conjugates(generators, self._child_generators)
        others = conjugates.elements[conjugates.contain_child][1:]
        return [own, *(quotient.subgroup(quotient.conjugated(generators, one)) for one in others)]


@dataclass(eq=False)
class _Class:
    generators: np.ndarray
    key: int
    lattice_key: int
    """The least over the class."""
    index: int
    cell_multiple: int
    displacive_modes: int
    above: set["_Class"] = field(default_factory=set)


def _grow(quotient: Quotient, child: np.ndarray) -> list[_Class]:
    """Climbs from the child by minimal supergroups. One member of a class reaches every class above it."""
    classes, known, work = list[_Class](), dict[int, _Class](), 0

    def add(generators: np.ndarray) -> None:
        nonlocal work
        conjugates = quotient.conjugates(generators, child)
        elements, keys, lattice_keys = (one[conjugates.contain_child] for one in conjugates[:3])
        # Classes on one lattice then have it in one orientation, wherever the child allows.
        chosen = np.lexsort((keys, lattice_keys))[0]
        generators = quotient.conjugated(generators, elements[chosen])
        members = quotient.members(generators)
        found = _Class(
            generators,
            int(keys[chosen]),
            int(conjugates.lattice_keys.min()),
            quotient.order // int(members.sum()),
            len(quotient.vectors) // int(members[0].sum()),
            quotient.count_modes(members),
        )
        classes.append(found)
        known.update(dict.fromkeys(keys.tolist(), found))
        work += found.index * (len(quotient.vectors) + _CLOSURE_OVERHEAD)
        if len(classes) > MAX_CANDIDATES or work > _MAX_WORK:
            raise InputError(
                f"the tree is too large, with more than {len(classes) - 1:,} candidates; "
                "choose a smaller basis, or a child of higher symmetry"
            )

    add(child)
    for current in classes:
        for key, generator in quotient.minimal_supergroups(current.generators).items():
            if key not in known:
                add(np.vstack([current.generators, generator]))
            current.above.add(known[key])
    return classes


def _count_strains(rotations: np.ndarray) -> int:
    """The mean character of the symmetric square."""
    traces = np.trace(rotations, axis1=1, axis2=2)
    return int((traces @ traces + np.einsum("gij,gji->", rotations, rotations)) // (2 * len(rotations)))


def _build(parent: Structure, child: Subgroup) -> Tree:
    if not whole_group(parent).contains(child):
        raise InputError(f"the child is not a subgroup of the parent's {parent.group.name}")
    quotient = Quotient(parent, child.lattice)
    classes = _grow(quotient, quotient.generators_of(child))
    classes.sort(key=lambda one: (one.index, one.cell_multiple, one.displacive_modes, one.key))
    ids = {one: id for id, one in enumerate(classes)}
    lattices = sorted({(one.cell_multiple, one.lattice_key) for one in classes})
    below: list[list[int]] = [[] for _ in classes]
    for id, one in enumerate(classes):
        for above in one.above:
            below[ids[above]].append(id)
    groups = [*(quotient.subgroup(one.generators) for one in classes[:-1]), child]
    candidates = [
        SubgroupClass(
            parent,
            group,
            id,
            one.index,
            one.cell_multiple,
            lattices.index((one.cell_multiple, one.lattice_key)),
            one.displacive_modes,
            _count_strains(group.rotations),
            tuple(sorted(ids[above] for above in one.above)),
            tuple(below[id]),
        )
        for id, (one, group) in enumerate(zip(classes, groups, strict=True))
    ]
    return Tree(parent, candidates)


@dataclass(frozen=True)
class _Request:
    """Equal for equal content, since each work item reads its parent anew."""

    content: tuple[Any, ...]
    parent: Structure = field(compare=False)
    child: Subgroup = field(compare=False)


@lru_cache(maxsize=8)
def _cached(request: _Request) -> Tree:
    return _build(request.parent, request.child)


def subgroup_tree(parent: Structure, child: Subgroup) -> Tree:
    """The same in every process, and cached in each. Raises InputError for a tree that is too large."""
    arrays = (parent.cell, parent.group.rotations, parent.group.translations)
    content = (*(np.asarray(one).tobytes() for one in arrays), repr(parent.sites), repr(child.to_data()))
    return _cached(_Request(content, parent, child))
