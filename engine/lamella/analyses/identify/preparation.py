"""From a model to a search that is ready to run."""

import numpy as np

from lamella.analyses.identify.schema import IdentifySection
from lamella.crystallography.scattering import Species
from lamella.errors import InputError
from lamella.model.build import Setup
from lamella.model.model import Model
from lamella.search_match.instrument_response import optics_of
from lamella.search_match.library.entry import LibraryEntry
from lamella.search_match.library.index import Library, catalogue, crystal_at
from lamella.search_match.pattern import SearchPattern, traces_of
from lamella.search_match.search import FilteredLibrary, Search, Settings

_CRYSTALLINITY = {"normal": (None, 0.045), "high": (3000.0, 0.045), "nano": (60.0, 0.2)}
"""The size to start from in Å, and the distance between the knots of the background in Å⁻¹."""


def section_of(model: Model) -> IdentifySection:
    assert isinstance(model.section.analysis, IdentifySection)
    return model.section.analysis


def mistake(model: Model, message: str, key: str) -> InputError:
    return InputError.of([model.locate(message, ("analysis", key))])


def allowed_elements(model: Model) -> set[str]:
    try:
        return {Species.parse(name).element for name in section_of(model).elements}
    except ValueError as error:
        raise mistake(model, str(error), "elements") from error


def traces_for(setup: Setup) -> list[SearchPattern]:
    section, experiment, values = section_of(setup.model), setup.experiments[0], setup.registry.start()
    optics, spacing = optics_of(experiment, values, section.resolution), _CRYSTALLINITY[section.crystallinity][1]
    return traces_of(experiment.measured, np.log(experiment.d_star(values)), optics, spacing, section.ddm)


def _shelf(model: Model, library: Library, radiation: str) -> FilteredLibrary:
    section, elements = section_of(model), allowed_elements(model)
    classes = {*section.classes, *["mineral"] * ("inorganic" in section.classes)}
    low, high = sorted(section.density or (0, np.inf))

    def passes(card: LibraryEntry) -> bool:
        allowed = not elements or {*card.elements.split()} - {"H"} <= elements
        return allowed and (not classes or card.category in classes) and low <= card.density <= high

    numbers, cards, lines = catalogue(library, radiation)
    kept = [at for at, card in enumerate(cards) if passes(card)]
    if not cards:
        reason = next((f"; {file}: {why}" for file, why in library.rejects().items()), "")
        raise mistake(model, f"the library holds no usable CIF{reason}", "library")
    if not kept:
        raise mistake(model, f"none of the library's {len(cards):,} structures passes the filters", "elements")
    return FilteredLibrary([cards[at] for at in kept], lines[kept], lambda at: crystal_at(library, numbers[kept[at]]))


def search_for(setup: Setup, library: Library) -> Search:
    section, traces = section_of(setup.model), traces_for(setup)
    size = _CRYSTALLINITY[section.crystallinity][0]
    settings = Settings(section.cell_tolerance, section.most, section.least_fraction, size)
    return Search(traces, _shelf(setup.model, library, traces[0].optics.radiation.kind), settings)
