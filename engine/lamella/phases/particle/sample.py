"""One particle's atoms, to be drawn."""

import numpy as np

from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Values
from lamella.phases.particle.body import SEGMENT
from lamella.phases.particle.phase import ParticlePhase

_LONGEST_SHOWN, _MOST_LAYERS = 60.0, 8


def sample_of(phase: ParticlePhase, values: Values, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Elements and positions in Å of the commonest size. A long or large particle is shown by a piece of it."""
    member = max(phase.members(values), key=lambda one: float(one.share))
    body, sizes, marks = member.body, member.sizes.value, np.array(member.body.outline)
    elements = np.repeat([one.species.element for one in phase.kinds], body.counts.astype(int))
    points = np.vstack(body.atoms)
    if count := len(body.periods):
        sizes = sizes if count == 3 else np.minimum(sizes, _LONGEST_SHOWN / count)
        sizes = sizes * min(most / float(body.repeats(Dual(sizes))) / len(points), 1) ** (1 / count)
        reach = (sizes / 2 * (marks > 0) @ np.abs(np.linalg.pinv(body.periods))).astype(int) + 1
        steps = np.stack(np.meshgrid(*(np.arange(-one, one + 1) for one in reach)), axis=-1).reshape(-1, 1, count)
        elements, points = np.tile(elements, len(steps)), (steps @ body.periods + points).reshape(-1, 3)
        scaled = 2 * points / sizes
        inside = (np.abs(scaled[:, marks == SEGMENT]) <= 1).all(axis=1) & (
            (scaled[:, marks > SEGMENT] ** 2).sum(1) <= 1
        )
        inside[np.argmin(np.abs(scaled).sum(axis=1))] = True
        elements, points = elements[inside], points[inside]
    points = points @ np.linalg.cholesky(phase.metric(values).value)
    if stack := phase.turbostratic:
        layers = min(round(float(stack.layers(values))), _MOST_LAYERS)
        shifts = np.random.default_rng(0).random((layers, 2)) @ body.periods
        shifts[:, 2] = np.arange(layers) * float(stack.spacing(values))
        elements, points = np.tile(elements, layers), (shifts[:, None] + points).reshape(-1, 3)
    nearest = np.sort(np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1))[: 2 * most])
    return elements[nearest], points[nearest]
