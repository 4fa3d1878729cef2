"""One particle's atoms, to be drawn."""

import numpy as np

from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Values
from lamella.phases.particle.body import SEGMENT, UNBOUNDED, Body, lattice_steps
from lamella.phases.particle.phase import ParticlePhase

_LONGEST_SHOWN = 60.0
"""In Å, of a fibril; a layer gets half. A judgement, as is the next: enough to show the shape, with atoms distinct."""
_MOST_LAYERS = 8
"""Of a turbostratic stack."""


def sample_of(phase: ParticlePhase, values: Values, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Elements and positions in Å of the commonest size. A long or large particle is shown by a piece of it.

    A piece that repeats has about `most` atoms, and the whole has no more than twice that.
    """
    commonest = max(phase.size_classes(values), key=lambda size_class: float(size_class.share))
    body = commonest.body
    elements = np.repeat([kind.species.element for kind in phase.kinds], body.counts.astype(int))
    points = np.vstack(body.atoms)
    if len(body.periods):
        sizes = _shown_sizes(body, commonest.sizes.value, most)
        elements, points = _repeated(elements, points, body, sizes)
    points = points @ np.linalg.cholesky(phase.metric(values).value)
    if phase.turbostratic:
        layers = min(round(float(phase.turbostratic.layers(values))), _MOST_LAYERS)
        shifts = np.random.default_rng(0).random((layers, 2)) @ body.periods
        shifts[:, 2] = np.arange(layers) * float(phase.turbostratic.spacing(values))
        elements = np.tile(elements, layers)
        points = (shifts[:, None] + points).reshape(-1, 3)
    from_centre = np.linalg.norm(points - points.mean(axis=0), axis=1)
    nearest = np.sort(np.argsort(from_centre)[: 2 * most])
    return elements[nearest], points[nearest]


def _shown_sizes(body: Body, sizes: np.ndarray, most: int) -> np.ndarray:
    dimensions = len(body.periods)
    if dimensions < 3:
        sizes = np.minimum(sizes, _LONGEST_SHOWN / dimensions)
    share_shown = min(most / float(body.repeats(Dual(sizes))) / float(body.counts.sum()), 1)
    return sizes * share_shown ** (1 / dimensions)


def _repeated(elements: np.ndarray, points: np.ndarray, body: Body, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The copies of the atoms that lie inside the outline, and at least the one nearest its centre."""
    half_sizes = sizes / 2 * (body.marks != UNBOUNDED)
    steps = lattice_steps((half_sizes @ np.abs(np.linalg.pinv(body.periods))).astype(int) + 1)
    elements = np.tile(elements, len(steps))
    points = (steps @ body.periods + points).reshape(-1, 3)
    scaled = 2 * points / sizes
    within_segments = (np.abs(scaled[:, body.marks == SEGMENT]) <= 1).all(axis=1)
    within_round_part = (scaled[:, body.marks > SEGMENT] ** 2).sum(axis=1) <= 1
    inside = within_segments & within_round_part
    inside[np.argmin(np.abs(scaled).sum(axis=1))] = True
    return elements[inside], points[inside]
