"""From the keys of a particle to its phase."""

import numpy as np

from lamella.crystallography.structure import DEFAULT_B
from lamella.formats.text import decode
from lamella.parameters.quantities import Freedom, Quantity, Stage, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.correlated_motion import Correlation
from lamella.phases.particle.body import Body
from lamella.phases.particle.geometry import ParticleGeometry, from_atom_list, from_crystal
from lamella.phases.particle.phase import ParticlePhase
from lamella.phases.particle.schema import ParticleSection
from lamella.phases.particle.turbostratic import Turbostratic
from lamella.phases.texture import MARCH

_B = ParameterRole(Stage.STRUCTURE, Freedom.AUTOMATIC, low=0.0, high=200.0)
"""The bounds of these three are judgements. The stride keeps a fit from trying a far taller, far slower stack."""
_LAYERS = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC, low=1.0, high=200.0, stride=0.5)
_LAYERS_SPREAD = ParameterRole(Stage.WIDTH, low=0.0, high=1.0)
_LEAST_GAP = 0.5
"""In Å, between the atoms of neighbouring layers. It is less than any bond, so it only keeps the layers apart."""


def build_particle(section: ParticleSection, scope: Scope) -> ParticlePhase:
    content = scope.read("file", section.file)
    axis = np.array(section.axis or (0.0, 0.0, 1.0))
    if not axis.any():
        raise scope.error("the axis cannot be zero", "axis")
    _check_keys(section, scope)
    is_cif = "_cell_length_a" in decode(content, section.file).lower().replace("_cell.", "_cell_")
    build_geometry = from_crystal if is_cif else from_atom_list
    try:
        geometry = build_geometry(section, scope, content, axis)
    except ValueError as error:
        raise scope.error(str(error), "size" if section.size else "file") from error
    _check_elements(section, scope, geometry)

    b = _displacements(section, scope, geometry, is_cif)
    correlation = Correlation.build(section, scope)
    turbostratic = _stacking(section, scope, geometry.size_classes(scope.registry.start())[0].body)
    march = None
    if section.texture:
        march = scope.child("texture", name="texture").number("march", section.texture.march, MARCH, 1.0)
    return ParticlePhase(
        kinds=geometry.kinds,
        size_classes=geometry.size_classes,
        metric=geometry.metric,
        b=b,
        atom_volume=geometry.atom_volume,
        correlation=correlation,
        turbostratic=turbostratic,
        march=march,
        form_factors=section.form_factors,
        method="hkl" if section.texture else section.method,
        baseline_b=section.baseline_b,
        with_geometry=geometry.with_geometry,
    )


def _check_keys(section: ParticleSection, scope: Scope) -> None:
    texture = section.texture
    if texture and (texture.axis or texture.harmonics is not None or section.method == "debye"):
        raise scope.error("a particle's texture is `march` alone, about its own `axis`, by the method hkl", "texture")
    for element, form_factor in section.form_factors.items():
        if len(form_factor.a) != len(form_factor.b):
            raise scope.error("a form factor needs as many b as a", "form_factors", element)


def _check_elements(section: ParticleSection, scope: Scope, geometry: ParticleGeometry) -> None:
    elements = {kind.species.element for kind in geometry.kinds}
    for key in ("b_of", "form_factors"):
        unknown = getattr(section, key).keys() - elements
        if unknown:
            element = min(unknown)
            raise scope.error(f"the particle has no {element}; it has {', '.join(sorted(elements))}", key, element)


def _displacements(section: ParticleSection, scope: Scope, geometry: ParticleGeometry, is_cif: bool) -> Quantity:
    """B of each kind: that under `b_of`, or else the shared `b`, or else the file's."""
    elements = [kind.species.element for kind in geometry.kinds]
    element_scope = scope.child("b_of", name="b")
    by_element = {}
    for element in dict.fromkeys(elements):
        from_file = geometry.b_from_file.get(element)
        if element in section.b_of or (section.b is None and from_file is not None):
            by_element[element] = element_scope.number(element, section.b_of.get(element), _B, from_file)
    others = [element for element in elements if element not in by_element]
    if others:
        # A list of atoms may be a snapshot that holds its displacements already.
        default = DEFAULT_B if is_cif or scope.registry.automatic else 0.0
        by_element |= dict.fromkeys(others, scope.number("b", section.b, _B, default))
    return array_of([by_element[element] for element in elements])


def _stacking(section: ParticleSection, scope: Scope, body: Body) -> Turbostratic | None:
    stack = section.turbostratic
    if stack is None:
        return None
    if len(body.periods) != 2:
        raise scope.error("only layers can be stacked: give `shape: slab`, or two periods", "turbostratic")
    scope = scope.child("turbostratic")
    thickness = float(np.ptp(body.across))
    spacing_role = ParameterRole(Stage.CELL, Freedom.AUTOMATIC, low=thickness + _LEAST_GAP, high=1000.0)
    return Turbostratic(
        layers=scope.number("layers", stack.layers, _LAYERS),
        spread=scope.number("spread", stack.spread, _LAYERS_SPREAD),
        spacing=scope.number("spacing", stack.spacing, spacing_role),
    )
