"""The nuclear structure that a magnetic search starts from."""

from lamella.analyses.magnetic_search.schema import MagneticSearchSection
from lamella.analyses.protocol import section_of
from lamella.errors import InputError
from lamella.forward.experiment import Component, Experiment
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.parameters.scope import Scope
from lamella.phases.crystal.phase import CrystalPhase

_D_STAR_FOR_B = 1.0
"""In Å⁻¹. A judgement: in data that end sooner, B would take up the magnetic form factor's fall."""


def parent_name(model: Model) -> str:
    crystals = [name for name, phase in model.section.phases.items() if phase.kind == "crystal"]
    name = section_of(model, MagneticSearchSection).phase
    if not name and len(crystals) == 1:
        name = crystals[0]
    if name is None or name not in crystals:
        message = f"`phase` must name the parent, one of the crystal phases: {', '.join(crystals) or 'there are none'}"
        raise InputError.of([model.locate(message, ("analysis", "phase"))])
    return name


def parent_of(setup: Setup) -> tuple[Component, CrystalPhase]:
    name = parent_name(setup.model)
    [component] = [component for component in setup.components if component.name == name]
    assert isinstance(component.phase, CrystalPhase)
    return component, component.phase


def is_neutron(experiment: Experiment) -> bool:
    return experiment.instrument.radiation.kind == "neutron"


def nuclear_model(model: Model) -> Model:
    """Unless the parent says what to refine: its coordinates, and its B if the data reach far enough to tell them."""
    name = parent_name(model)
    if "refine" in model.section.phases[name].model_fields_set:
        return model
    setup = build(model)
    start = setup.registry.start()
    highest_d_star = max(experiment.d_star(start)[experiment.measured.fitted].max() for experiment in setup.experiments)
    refined = ["coordinates", "b"] if highest_d_star > _D_STAR_FOR_B else ["coordinates"]
    return model.edited({("phases", name, "refine"): refined})


def carrier_sites(phase: CrystalPhase, section: MagneticSearchSection, scope: Scope) -> list[int]:
    """The indices of the sites that may carry a moment."""
    names_by_site = [{site.label, site.species.element} for site in phase.atoms.structure.sites]
    for index, name in enumerate(section.atoms):
        if not any(name in names for names in names_by_site):
            raise scope.error(f"no atom has the label or element {name!r}", "atoms", index)
    return [index for index, names in enumerate(names_by_site) if names.intersection(section.atoms)]
