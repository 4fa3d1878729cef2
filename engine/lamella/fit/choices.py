"""The record of what a plan chose, as the written model holds it."""

from lamella.fit.refinement import Fit
from lamella.parameters.chosen import ChosenSection
from lamella.parameters.document import Changes
from lamella.parameters.quantities import Freedom, Stage


def chosen_keys(fit: Fit) -> Changes:
    """A value that is written becomes a key of the model, which a later run would free unless it is listed as held."""
    if not fit.is_expert:
        return {}
    parameters = fit.objective.setup.registry.parameters
    free = fit.objective.free
    free_names = [parameters[index].name for index in free if parameters[index].freedom is not Freedom.MARKED]
    last_of_background = {_series_of(parameters[index].name): index for index in free}
    gaps = [
        index
        for index, parameter in enumerate(parameters)
        if parameter.stage is Stage.BACKGROUND
        and parameter.freedom is Freedom.OPTIONAL
        and index not in free
        and index < last_of_background.get(_series_of(parameter.name), -1)
    ]
    chosen_before = fit.objective.setup.registry.chosen
    held = [*(chosen_before.held if chosen_before else ()), *(parameters[index].name for index in [*gaps, *fit.held])]
    held = [name for name in dict.fromkeys(held) if name not in free_names]
    rwp = float(f"{fit.stages[-1].rwp:.6g}")
    chosen = ChosenSection(rwp=rwp, free=free_names, held=held, pinned=fit.objective.setup.registry.pinned)
    return {("chosen",): chosen.model_dump(exclude_defaults=True)}


def significant_keys(fit: Fit) -> Changes:
    """The terms that the basic plan found significant. At their refined values they would not be so a second time."""
    registry = fit.objective.setup.registry
    if fit.is_expert:
        return {}
    free = [registry.parameters[index] for index in fit.objective.free]
    names = [
        parameter.name
        for parameter in free
        if parameter.name in registry.significant_before
        or (parameter.freedom is Freedom.OPTIONAL and parameter.stage > Stage.BACKGROUND)
    ]
    return {("chosen",): {"free": names}} if names else {}


def _series_of(name: str) -> str:
    """Such as lab.background, for lab.background.c7."""
    return name.rpartition(".")[0]
