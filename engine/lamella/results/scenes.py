"""Structures and sample stacks as plain data to draw.

A scene has `atoms`, [element, x, y, z] in Cartesian Å, and may have `radii` (covalent, by element), `bonds` (pairs of
atoms), `cell` (line segments), `planes` between layers ({z, label, fault}), and `arrows` and `motion`
([atom, dx, dy, dz]). `motions` ({name, motion}) are offered to choose from.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import gemmi
import numpy as np
import scipy

from lamella.crystallography.cell import as_matrix, axes_of
from lamella.model.build import Setup, build_phases
from lamella.model.model import Model
from lamella.parameters.quantities import Values
from lamella.phases.base import Phase
from lamella.phases.crystal.magnetism.order import MagneticOrder
from lamella.phases.crystal.phase import CrystalPhase
from lamella.phases.distorted.phase import DistortedPhase
from lamella.phases.particle.phase import ParticlePhase
from lamella.phases.particle.sample import sample_of
from lamella.phases.stack.fault_statistics import fault_steps
from lamella.phases.stack.phase import StackPhase
from lamella.phases.stack.state import StackState
from lamella.symmetry.supercell import Supercell

Scene = dict[str, Any]

SCENES_FILE = "scenes.json"
MOST_ATOMS = 20_000
_BOND_SLACK, _SHORTEST_BOND, _MOST_BONDS = 1.15, 0.7, 12
_LIGANDS = ("O", "N", "F", "Cl", "Br", "I", "S", "Se", "Te")
_STACK_HEIGHT, _FEWEST_LAYERS, _MOST_LAYERS, _DRAWS = 50.0, 10, 24, 40
_VACANT = 1e-3
_SWING, _ARROW, _MOST_MOTION_ROWS = 0.45, 1.4, 20_000


def phase_scenes(setup: Setup, values: Values) -> dict[str, dict[str, Scene]]:
    """By phase, its `structure` and, for a stack, a sample `stack`. A phase without atoms has neither."""
    return {one.name: _scenes(one.phase, values, setup.model.section.phases[one.name]) for one in setup.components}


def model_scenes(model: Model) -> dict[str, dict[str, Scene]]:
    """The same at the starting values. No pattern is read."""
    sections, (phases, registry) = model.section.phases, build_phases(model)
    return {name: _scenes(phase, registry.start(), sections[name]) for name, phase in phases.items()}


def _scenes(phase: Phase, values: Values, section: Any) -> dict[str, Scene]:
    values = values.without_derivatives()
    if isinstance(phase, CrystalPhase):
        return {"structure": _magnetic(phase.magnetic, values) if phase.magnetic else _crystal(phase, values)}
    if isinstance(phase, ParticlePhase):
        return {"structure": _scene(*sample_of(phase, values, MOST_ATOMS // 2))}
    if not isinstance(phase, StackPhase):
        return {}
    state, (a, b, gamma) = phase.state(values), phase.cell(values).value
    axes = axes_of(np.array([a, b, 1, 90, 90, gamma]))
    sequence = [phase.layer_names.index(name) for name in section.sequence or ()]
    return {"structure": _layer(state, axes), "stack": _stack(state, axes, phase.layer_names, sequence)}


def _bonds(elements: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(bonds, 2) from covalent radii. Metals are bonded to each other only where there is nothing else."""
    if len(points) < 2:
        return np.empty((0, 2), dtype=int)
    names, kind = np.unique(elements, return_inverse=True)
    known = [gemmi.Element(str(name)) for name in names]
    radius, metal = np.array([one.covalent_r for one in known])[kind], np.array([one.is_metal for one in known])[kind]
    length, other = scipy.spatial.KDTree(points).query(
        points, _MOST_BONDS + 1, distance_upper_bound=2 * _BOND_SLACK * radius.max()
    )
    first, rank = np.nonzero(np.isfinite(length) & (length > _SHORTEST_BOND))
    second = other[first, rank]
    bonded = length[first, rank] < _BOND_SLACK * (radius[first] + radius[second])
    bonded &= ~(metal[first] & metal[second]) | metal.all()
    return np.unique(np.sort(np.column_stack([first, second])[bonded], axis=1), axis=0)


def _scene(elements: np.ndarray, points: np.ndarray, **parts: Any) -> Scene:
    elements, points = elements[:MOST_ATOMS], points[:MOST_ATOMS]
    names = elements.tolist()
    return {
        "atoms": [[name, *point] for name, point in zip(names, points.round(3).tolist(), strict=True)],
        "radii": {name: round(gemmi.Element(name).covalent_r, 2) for name in dict.fromkeys(names)},
        "bonds": _bonds(elements, points).tolist(),
        **parts,
    }


def _edges(axes: np.ndarray) -> list[Any]:
    """Of the cell that two or three columns span."""
    corners = np.array(list(itertools.product((0, 1), repeat=axes.shape[1])))
    pairs = [pair for pair in itertools.combinations(corners, 2) if np.abs(pair[0] - pair[1]).sum() == 1]
    return list((np.array(pairs) @ axes.T).round(3).tolist())


def _repeated(elements: np.ndarray, points: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.tile(elements, len(shifts)), (shifts[:, None] + points).reshape(-1, 3)


def _supercell(cell: Supercell, fractions: np.ndarray, axes: np.ndarray) -> tuple[Scene, np.ndarray]:
    """With the atoms on its faces, and which of the cell's atoms each one drawn is."""
    shifts = np.array(list(itertools.product((0, 1), repeat=3)))
    atoms, places = _repeated(np.arange(len(cell)), (fractions + 0.002) % 1 - 0.002, shifts)
    shown = np.flatnonzero((places < 1.002).all(axis=1))[:MOST_ATOMS]
    elements = np.array([site.species.element for site in cell.parent.sites])[cell.sites]
    return _scene(elements[atoms[shown]], places[shown] @ axes.T, cell=_edges(axes)), atoms[shown]


def _vectors(vectors: np.ndarray, longest: float) -> list[list[float]]:
    """Rows of [atom, dx, dy, dz] for those that are not zero."""
    vectors = (vectors * longest / max(np.linalg.norm(vectors, axis=1).max(), 1e-12)).round(3)
    return [[atom, *vectors[atom].tolist()] for atom in np.flatnonzero(vectors.any(axis=1)).tolist()]


def moving_scene(cell: Supercell, patterns: Mapping[str, np.ndarray]) -> Scene:
    scene, atoms = _supercell(cell, cell.fractions, cell.axes)
    motions = [{"name": name, "motion": _vectors(one.reshape(-1, 3)[atoms], _SWING)} for name, one in patterns.items()]
    return scene | {"motions": motions}


def _magnetic(order: MagneticOrder, values: Values) -> Scene:
    carriers, cell = order.carriers, order.carriers.cell
    axes, moments = np.linalg.cholesky(as_matrix(carriers.lattice.metric(values).value)).T, np.zeros((len(cell), 3))
    moments[carriers.indices] = order.moments(values).value @ axes.T
    fractions = carriers.positions(values, np.arange(len(cell))).value @ np.linalg.inv(cell.lattice)
    scene, atoms = _supercell(cell, fractions, axes @ cell.lattice.T)
    return scene | {"arrows": _vectors(moments[atoms], _ARROW)}


def _crystal(phase: CrystalPhase, values: Values) -> Scene:
    """One cell with the atoms on its faces, and the ligands outside it that complete its polyhedra."""
    atoms, axes = phase.atoms, np.linalg.cholesky(as_matrix(phase.lattice.metric(values).value)).T
    names, orbits = list[str](), [np.empty((0, 3))]
    sources = list[tuple[int, int]]()
    for index, (site, position, occupancy) in enumerate(
        zip(atoms.structure.sites, atoms.positions(values).value, atoms.occupancies(values).value, strict=True)
    ):
        if occupancy > _VACANT and len(names) < MOST_ATOMS:
            images = phase.lattice.group.images(position) % 1
            distinct = np.unique(np.rint(images * 9973) % 9973, axis=0, return_index=True)[1]
            orbits.append(images[distinct])
            sources += [(index, operator) for operator in distinct]
            names += [site.species.element] * len(orbits[-1])
    shifts = np.array(list(itertools.product((0, -1, 1), repeat=3)))
    elements, places = _repeated(np.array(names, dtype=str), np.concatenate(orbits), shifts)
    beyond = (np.abs(places - 0.5) - 0.5) / np.linalg.norm(np.linalg.inv(axes), axis=1)
    outside = beyond.max(axis=1)
    near = outside < 3.0
    elements, points, shown = elements[near], places[near] @ axes.T, outside[near] < 0.01
    if shown.sum() < MOST_ATOMS / 10:
        ligand, bonds = np.isin(elements, _LIGANDS), _bonds(elements, points)
        centre, other = np.concatenate([bonds, bonds[:, ::-1]]).T
        is_centre = ~ligand[centre] | ((elements[other] == "O") & (elements[centre] != "O"))
        shown[other[shown[centre] & is_centre & ligand[other]]] = True
    scene = _scene(elements[shown], points[shown], cell=_edges(axes))
    if isinstance(phase, DistortedPhase) and sources:
        sites, operators = np.tile(sources, (len(shifts), 1))[near][shown][:MOST_ATOMS].T
        scene["motions"] = _motions(phase, values, sites, axes @ phase.lattice.group.rotations[operators])
    return scene


def _motions(phase: DistortedPhase, values: Values, sites: np.ndarray, turns: np.ndarray) -> list[dict[str, Any]]:
    """The irreps that are present and then single modes, the largest first, as far as there is room.

    `turns` take the shift of each atom's site to its Cartesian one.
    """
    modes, amplitudes = phase.listing.modes, phase.amplitudes(values).value
    irreps = np.array([mode.irrep for mode in modes], dtype=str)
    parts = {str(irrep): amplitudes * (irreps == irrep) for irrep in np.unique(irreps)}
    wholes = sorted((pair for pair in parts.items() if pair[1] @ pair[1] > 1e-10), key=lambda pair: -pair[1] @ pair[1])
    singles = ((modes[at].name, np.eye(1, len(modes), at)[0]) for at in np.argsort(-np.abs(amplitudes), kind="stable"))
    motions, rows = [], 0
    for name, weights in itertools.chain(wholes, singles):
        moves = np.einsum("aij,aj->ai", turns, np.tensordot(weights, phase.listing.shifts, 1)[sites])
        motion = _vectors(moves, _SWING)
        motions.append({"name": name, "motion": motion})
        if (rows := rows + len(motion)) > _MOST_MOTION_ROWS:
            break
    return motions


def _motif(state: StackState, layer: int) -> tuple[np.ndarray, np.ndarray]:
    """A layer's elements and (atoms, 3) places: fractional x and y, and z in Å."""
    layout, atoms = state.layout, state.atoms.value
    own = (layout.atom_motif == layout.layer_motif[layer]) & (atoms[:, 4] > _VACANT)
    return np.array([one.element for one in layout.species])[layout.atom_species[own]], atoms[own, :3]


def _wrapped(places: np.ndarray) -> np.ndarray:
    return places - np.floor(places + 1e-6) * [1, 1, 0]


def _layer(state: StackState, axes: np.ndarray) -> Scene:
    """A few cells of the commonest layer that has atoms."""
    motifs = (_motif(state, int(layer)) for layer in np.argsort(-state.fractions.value, kind="stable"))
    elements, places = next((one for one in motifs if len(one[0])), _motif(state, 0))
    counts = np.ceil(10 / np.linalg.norm(axes[:, :2], axis=0)).astype(int)
    shifts = np.array([(i - counts[0] // 2, j - counts[1] // 2, 0) for i, j in np.ndindex(*counts)])
    elements, places = _repeated(elements, _wrapped(places), shifts)
    return _scene(elements, places @ axes.T, cell=_edges(axes[:, :2]))


def _sample(state: StackState, faults: np.ndarray, steps: int, random: np.random.Generator) -> list[int]:
    """The transitions of a typical stack: of several draws, that with nearest the expected faults, and at least one."""
    layout, p = state.layout, np.maximum(state.probabilities.value, 0)
    expected = steps * float((state.fractions.value[layout.source] * p)[faults].sum())
    rows = [np.cumsum(p * (layout.source == layer)) for layer in range(layout.layer_types)]
    draws = []
    for numbers in random.random((_DRAWS, steps)):
        layer, chosen = int(np.argmax(state.fractions.value)), []
        for number in numbers:
            chosen.append(min(int(np.searchsorted(rows[layer], number * rows[layer][-1], "right")), len(p) - 1))
            layer = layout.target[chosen[-1]]
        draws.append(chosen)
    return min(draws, key=lambda chosen: abs(faults[chosen].sum() - max(expected, 1)))


def _stack(state: StackState, axes: np.ndarray, names: tuple[str, ...], sequence: list[int]) -> Scene:
    """A slab that is thin along a, to be seen from that side. An explicit `sequence` gives its first layers."""
    layout, random = state.layout, np.random.default_rng(0)
    count = int(np.clip(_STACK_HEIGHT / max(float(state.mean_height), 0.1), _FEWEST_LAYERS, _MOST_LAYERS))
    count = min(count, layout.thickness or count)
    if sequence:
        index = {pair: at for at, pair in enumerate(zip(layout.source.tolist(), layout.target.tolist(), strict=True))}
        every = [index[pair] for pair in itertools.pairwise(sequence)]
        faults, steps = fault_steps(layout, np.bincount(every or [0], minlength=len(layout.source))), every[: count - 1]
    else:
        faults = fault_steps(layout, state.probabilities.value)
        steps = _sample(state, faults, count - 1, random)
    first = layout.source[steps[0]] if steps else (sequence or [int(np.argmax(state.fractions.value))])[0]
    origins = np.zeros((len(steps) + 1, 3))
    for at, step in enumerate(steps):
        # exp(−β h²) is the transform of a Gaussian of variance β/2π².
        beta = state.spread.value[step][[[0, 3, 4], [3, 1, 5], [4, 5, 2]]] * (1 + np.eye(3)) / 2
        jitter = random.multivariate_normal(np.zeros(3), beta / (2 * np.pi**2), check_valid="ignore")
        origins[at + 1] = origins[at] + state.vectors.value[step] + jitter
    motifs = [_motif(state, int(layer)) for layer in (first, *layout.target[steps])]
    rows = int(np.clip(np.ceil(min(0.8 * origins[-1, 2], 50) / axes[1, 1]), 2, 24))
    columns = int(np.ceil(4 / axes[0, 0]))
    shifts = np.array([(i, j, 0) for i, j in np.ndindex(columns, rows)])
    layers = [
        _repeated(kinds, _wrapped(places + at), shifts) for (kinds, places), at in zip(motifs, origins, strict=True)
    ]
    points = np.concatenate([places for _, places in layers]) @ axes.T
    points[:, 0] %= columns * axes[0, 0]
    heights = [
        (places[:, 2] if len(places) else np.zeros(1)) + at
        for (_, places), at in zip(motifs, origins[:, 2], strict=True)
    ]
    planes = [
        {
            "z": round(float(below.max() + above.min()) / 2, 3),
            "label": f"{names[layout.source[step]]} → {names[layout.target[step]]}",
            "fault": bool(faults[step]),
        }
        for step, (below, above) in zip(steps, itertools.pairwise(heights), strict=True)
    ]
    return _scene(np.concatenate([kinds for kinds, _ in layers]), points, planes=planes)
