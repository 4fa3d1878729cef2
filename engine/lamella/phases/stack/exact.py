"""The `exact` method: the intensity of a Markov stack, integrated along its rods."""

import numpy as np

from lamella.crystallography.scattering import FactorTable
from lamella.instrument.lines import Lines
from lamella.numerics.density_tree import ORDER, DensityTree
from lamella.numerics.dual import Dual, union
from lamella.phases.stack.intensity import Intensity, batch_size, intensity_rows
from lamella.phases.stack.panels import plan_panels, sample_panels
from lamella.phases.stack.rods import Rods
from lamella.phases.stack.state import StackState


def integrate_rods(
    state: StackState, table: FactorTable, rods: Rods, edges: np.ndarray, intensity: Intensity = intensity_rows
) -> Lines:
    """Nodes in d* with the weights Σ_rods ∫ I dz, for peaks as wide as the spacing of `edges`."""
    columns, moving = state.columns, state.metric.columns
    if state.texture is not None:
        columns = union(columns, state.texture(Dual(np.ones(1)), Dual(np.ones(1))).columns)
    tree = DensityTree(edges, 1 + len(columns) + len(moving))
    plans = [plan_panels(state, rod, edges, tree.top) for rod in zip(rods.h, rods.k, rods.side, strict=True)]
    panels = np.concatenate([*plans, np.empty((0, 4))])
    rod_of_panel = np.repeat(np.arange(len(rods)), [len(plan) for plan in plans])
    distance = state.in_plane_squared(rods.h, rods.k)
    geometry = np.column_stack([rods.h, rods.k, rods.side, rods.multiplicity, distance.value])
    cells = panels[:, :2].astype(np.int64)
    size = batch_size(state) // ORDER
    for start in range(0, len(panels), size):
        batch = slice(start, start + size)
        points, d_star, weights = sample_panels(panels[batch], geometry[rod_of_panel[batch]], edges)
        rows = intensity(state, table, points)
        if state.texture is not None:
            pole_density = state.texture(Dual(np.abs(points[2])), distance[rod_of_panel[batch].repeat(ORDER)])
            textured = Dual(rows[0], state.columns, rows[1:]) * pole_density
            rows = np.vstack([textured.value, textured.on(columns)])
        if moving:
            # A change of cell carries each sample to another d*. These rows hold intensity × that velocity.
            velocity = distance.grad[:, rod_of_panel[batch]].repeat(ORDER, axis=1)
            rows = np.vstack([rows, velocity * (rows[0] / (2 * d_star))])
        tree.add(cells[batch], d_star, weights, rows)
    places, totals = tree.nodes()
    if not totals[0].all():
        kept = np.flatnonzero(totals[0])
        places, totals = places[kept], totals[:, kept]
    weight = Dual(totals[0], columns, totals[1 : 1 + len(columns)])
    return Lines(Dual(places, moving, totals[1 + len(columns) :] / totals[0]), weight)
