"""The scenes of each kind of phase."""

import numpy as np

from lamella.crystallography.cell import axes_of
from lamella.model.build import Setup, build_phases
from lamella.model.model import Model
from lamella.parameters.quantities import Values
from lamella.phases.base import Phase
from lamella.phases.crystal.phase import CrystalPhase
from lamella.phases.kinds import AnyPhaseSection
from lamella.phases.particle.phase import ParticlePhase
from lamella.phases.particle.sample import sample_of
from lamella.phases.stack.phase import StackPhase
from lamella.phases.stack.schema import StackSection
from lamella.results.scenes.crystals import crystal_scene, magnetic_scene
from lamella.results.scenes.scene import MOST_ATOMS, Scene, scene_of
from lamella.results.scenes.stacks import layer_scene, stack_scene


def phase_scenes(setup: Setup, values: Values) -> dict[str, dict[str, Scene]]:
    """By phase, its `structure` and, for a stack, a sample `stack`. A phase without atoms has neither."""
    sections = setup.model.section.phases
    return {
        component.name: _scenes(component.phase, values, sections[component.name]) for component in setup.components
    }


def model_scenes(model: Model) -> dict[str, dict[str, Scene]]:
    """The same at the starting values. No pattern is read."""
    phases, registry = build_phases(model)
    return {name: _scenes(phase, registry.start(), model.section.phases[name]) for name, phase in phases.items()}


def _scenes(phase: Phase, values: Values, section: AnyPhaseSection) -> dict[str, Scene]:
    values = values.without_derivatives()
    if isinstance(phase, CrystalPhase):
        scene = magnetic_scene(phase.magnetic, values) if phase.magnetic else crystal_scene(phase, values)
        return {"structure": scene}
    if isinstance(phase, ParticlePhase):
        elements, points = sample_of(phase, values, MOST_ATOMS // 2)
        return {"structure": scene_of(elements, points)}
    if isinstance(phase, StackPhase) and isinstance(section, StackSection):
        state = phase.state(values)
        a, b, gamma = phase.cell(values).value
        axes = axes_of(np.array([a, b, 1, 90, 90, gamma]))
        sequence = [phase.layer_names.index(name) for name in section.sequence or ()]
        return {"structure": layer_scene(state, axes), "stack": stack_scene(state, axes, phase.layer_names, sequence)}
    return {}
