"""Every space group between a parent and a child, once for each class under conjugation by the parent."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.numerics.records import fields_of
from lamella.symmetry.description import StoredSubgroupClass, StoredTree, SubgroupClassDescription
from lamella.symmetry.naming import GroupSetting, name_subgroup, whole_group
from lamella.symmetry.quotient import Quotient
from lamella.symmetry.subgroup import Subgroup

MAX_CANDIDATES = 10_000
"""A judgement: seven times the largest tree of Lewis (2018), which has 1,448. A search must fit each of them."""
_MAX_WORK = 2e9
"""In visits to a translation. A judgement: it bounds the wait for a tree whose supercell is large."""
_CLOSURE_OVERHEAD = 100
"""What one closure costs beyond its translations, in the same unit. A rough judgement."""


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
        quotient = self._quotient
        subgroup = self.candidates[id].subgroup
        generators = quotient.generators_of(subgroup)
        conjugates = quotient.conjugates(generators, self._child_generators)
        elements = conjugates.elements[conjugates.contain_child]
        others = [quotient.subgroup(quotient.conjugated(generators, element)) for element in elements[1:]]
        return [subgroup, *others]


@dataclass(eq=False)
class _TreeNode:
    """A class of subgroups while the tree grows, in the terms of its `Quotient`."""

    generators: np.ndarray
    key: int
    member_keys: list[int]
    """Of all its members that contain the child."""
    lattice_key: int
    """The least over the class."""
    index: int
    cell_multiple: int
    displacive_modes: int
    supergroups: set["_TreeNode"] = field(default_factory=set)


def _node_of(quotient: Quotient, generators: np.ndarray, child: np.ndarray) -> _TreeNode:
    """The class of the subgroup with these generators."""
    conjugates = quotient.conjugates(generators, child)
    elements = conjugates.elements[conjugates.contain_child]
    keys = conjugates.keys[conjugates.contain_child]
    lattice_keys = conjugates.lattice_keys[conjugates.contain_child]
    # Classes on one lattice then have it in one orientation, wherever the child allows.
    chosen = np.lexsort((keys, lattice_keys))[0]
    generators = quotient.conjugated(generators, elements[chosen])
    members = quotient.members(generators)
    return _TreeNode(
        generators=generators,
        key=int(keys[chosen]),
        member_keys=keys.tolist(),
        lattice_key=int(conjugates.lattice_keys.min()),
        index=quotient.order // int(members.sum()),
        cell_multiple=len(quotient.vectors) // int(members[0].sum()),
        displacive_modes=quotient.count_modes(members),
    )


def _grow(quotient: Quotient, child: np.ndarray) -> list[_TreeNode]:
    """Climbs from the child by minimal supergroups. One member of a class reaches every class above it."""
    nodes: list[_TreeNode] = []
    by_key: dict[int, _TreeNode] = {}
    work = 0

    def add(generators: np.ndarray) -> None:
        nonlocal work
        node = _node_of(quotient, generators, child)
        nodes.append(node)
        by_key.update(dict.fromkeys(node.member_keys, node))
        # Growing a group takes a closure for each of its cosets, and a closure visits every translation.
        work += node.index * (len(quotient.vectors) + _CLOSURE_OVERHEAD)
        if len(nodes) > MAX_CANDIDATES or work > _MAX_WORK:
            raise InputError(
                f"the tree is too large, with more than {len(nodes) - 1:,} candidates; "
                "choose a smaller basis, or a child of higher symmetry"
            )

    add(child)
    for node in nodes:  # the list grows as it is read
        for key, generator in quotient.minimal_supergroups(node.generators).items():
            if key not in by_key:
                add(np.vstack([node.generators, generator]))
            node.supergroups.add(by_key[key])
    return nodes


def _count_strains(rotations: np.ndarray) -> int:
    """The mean character of the symmetric square."""
    traces = np.trace(rotations, axis1=1, axis2=2)
    return int((traces @ traces + np.einsum("gij,gji->", rotations, rotations)) // (2 * len(rotations)))


def _build(parent: Structure, child: Subgroup) -> Tree:
    if not whole_group(parent).contains(child):
        raise InputError(f"the child is not a subgroup of the parent's {parent.group.name}")
    quotient = Quotient(parent, child.lattice)
    nodes = _grow(quotient, quotient.generators_of(child))
    nodes.sort(key=lambda node: (node.index, node.cell_multiple, node.displacive_modes, node.key))
    ids = {node: id for id, node in enumerate(nodes)}
    lattices = sorted({(node.cell_multiple, node.lattice_key) for node in nodes})
    subgroup_ids: dict[_TreeNode, list[int]] = {node: [] for node in nodes}
    for node in nodes:
        for supergroup in node.supergroups:
            subgroup_ids[supergroup].append(ids[node])

    candidates = []
    for node in nodes:
        subgroup = child if node is nodes[-1] else quotient.subgroup(node.generators)
        candidate = SubgroupClass(
            parent=parent,
            subgroup=subgroup,
            id=ids[node],
            index=node.index,
            cell_multiple=node.cell_multiple,
            lattice_id=lattices.index((node.cell_multiple, node.lattice_key)),
            displacive_modes=node.displacive_modes,
            strain_modes=_count_strains(subgroup.rotations),
            supergroups=tuple(sorted(ids[supergroup] for supergroup in node.supergroups)),
            subgroups=tuple(subgroup_ids[node]),
        )
        candidates.append(candidate)
    return Tree(parent, candidates)


@dataclass(frozen=True)
class _TreeRequest:
    """Equal for equal content, since each work item reads its parent anew."""

    content: tuple[bytes | str, ...]
    parent: Structure = field(compare=False)
    child: Subgroup = field(compare=False)


@lru_cache(maxsize=8)
def _cached(request: _TreeRequest) -> Tree:
    return _build(request.parent, request.child)


def subgroup_tree(parent: Structure, child: Subgroup) -> Tree:
    """The same in every process, and cached in each. Raises InputError for a tree that is too large."""
    arrays = (parent.cell, parent.group.rotations, parent.group.translations)
    numbers = [np.asarray(array).tobytes() for array in arrays]
    content: tuple[bytes | str, ...] = (*numbers, repr(parent.sites), repr(child.to_data()))
    return _cached(_TreeRequest(content, parent, child))
