"""From a model to a search that is ready to run."""

import numpy as np

from lamella.analyses.identify.schema import IdentifySection
from lamella.analyses.protocol import section_of
from lamella.crystallography.scattering import Species
from lamella.errors import InputError
from lamella.model.build import Setup
from lamella.model.model import Model
from lamella.search_match.instrument_response import instrument_response
from lamella.search_match.library.entry import LibraryEntry
from lamella.search_match.library.index import Library, catalogue, crystal_at
from lamella.search_match.library.lookup import Opener, find_library
from lamella.search_match.pattern import SearchPatterns, search_patterns
from lamella.search_match.search import MatchSettings, PhaseSearch
from lamella.search_match.shortlist import FilteredLibrary

_STARTING_SIZE = {"normal": None, "high": 3000.0, "nano": 60.0}
"""In Å, by crystallinity; None leaves it to the data's peaks. Judgements of a typical sample of each kind."""
_KNOT_SPACING = {"normal": 0.045, "high": 0.045, "nano": 0.2}
"""Of the background, in Å⁻¹. Judgements: it can follow the peaks of crystallites as small as the inverse."""


def _mistake(model: Model, message: str, key: str) -> InputError:
    return InputError.of([model.locate(message, ("analysis", key))])


def allowed_elements(model: Model) -> set[str]:
    try:
        return {Species.parse(name).element for name in section_of(model, IdentifySection).elements}
    except ValueError as error:
        raise _mistake(model, str(error), "elements") from error


def library_opener(model: Model) -> Opener:
    try:
        return find_library(section_of(model, IdentifySection).library, model.files)
    except InputError as error:
        raise _mistake(model, str(error), "library") from error


def patterns_for(setup: Setup) -> SearchPatterns:
    section = section_of(setup.model, IdentifySection)
    experiment = setup.experiments[0]
    values = setup.registry.start()
    response = instrument_response(experiment, values, section.resolution)
    u = np.log(experiment.d_star(values))
    return search_patterns(experiment.measured, u, response, _KNOT_SPACING[section.crystallinity], section.ddm)


def _filtered(model: Model, library: Library, radiation: str) -> FilteredLibrary:
    section = section_of(model, IdentifySection)
    elements = allowed_elements(model)
    classes = set(section.classes)
    if "inorganic" in classes:
        classes.add("mineral")
    least_density, most_density = sorted(section.density or (0, np.inf))

    def passes(entry: LibraryEntry) -> bool:
        if elements and not set(entry.elements.split()) - {"H"} <= elements:
            return False
        if classes and entry.category not in classes:
            return False
        return least_density <= entry.density <= most_density

    numbers, entries, key_lines = catalogue(library, radiation)
    if not entries:
        first_reject = next((f"; {file}: {reason}" for file, reason in library.rejects().items()), "")
        raise _mistake(model, f"the library holds no usable CIF{first_reject}", "library")
    kept = [index for index, entry in enumerate(entries) if passes(entry)]
    if not kept:
        raise _mistake(model, f"none of the library's {len(entries):,} structures passes the filters", "elements")
    return FilteredLibrary(
        entries=[entries[index] for index in kept],
        key_lines=key_lines[kept],
        crystal=lambda index: crystal_at(library, numbers[kept[index]]),
    )


def search_for(setup: Setup, library: Library) -> PhaseSearch:
    section = section_of(setup.model, IdentifySection)
    patterns = patterns_for(setup)
    settings = MatchSettings(
        tolerance=section.cell_tolerance,
        most_phases=section.most,
        least_share=section.least_fraction,
        size=_STARTING_SIZE[section.crystallinity],
    )
    return PhaseSearch(patterns, _filtered(setup.model, library, patterns.fine.response.radiation.kind), settings)
