"""The sentence on what an analysis did beyond one refinement."""

from collections.abc import Callable

from lamella.analyses.compare.summary import ComparePart
from lamella.analyses.fault_search.summary import FaultSearchPart
from lamella.analyses.identify.summary import IdentifyPart
from lamella.analyses.magnetic_search.summary import MagneticSearchPart
from lamella.analyses.mode_search.summary import ModeSearchPart
from lamella.analyses.refine.summary import RefinePart
from lamella.analyses.repeats.summary import RepeatsPart
from lamella.analyses.subgroup_search.summary import SubgroupSearchPart
from lamella.analyses.surface.summary import SurfacePart
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.components.names import parameter_label
from lamella_ui.methods import papers
from lamella_ui.methods.citations import Citations, listed

_BIC = "the Bayesian information criterion"
_MODE_METHODS = {"inclusion": "stepwise inclusion", "exclusion": "stepwise exclusion", "genetic": "a genetic algorithm"}


def _refine(result: Result, cite: Citations) -> str:
    restarts = read_within(RefinePart, result.summary).restarts
    return f"The best of {len(restarts.rwp)} starts was kept." if restarts else ""


def _repeats(result: Result, cite: Citations) -> str:
    count = len(read_within(RepeatsPart, result.summary).repeats.fits)
    return f"The fit was made with {count} seeds of the generated stacks, and the best is given."


def _series(result: Result, cite: Citations) -> str:
    return "One model was fitted to each pattern by itself."


def _compare(result: Result, cite: Citations) -> str:
    comparison = read_within(ComparePart, result.summary).comparison
    test = f", and nested ones by Hamilton's test {cite(papers.HAMILTON)}" if comparison.tests else ""
    return f"A set of {len(comparison.models)} models was fitted and compared by {_BIC}{test}."


def _surface(result: Result, cite: Citations) -> str:
    surface = read_within(SurfacePart, result.summary).surface
    axes = [parameter_label(name) for name in surface.axes]
    grid = f"a grid of {len(surface.rwp)} points in {listed(axes)}"
    return f"Rwp was mapped over {grid}, with the other parameters refined at each {cite(papers.COELHO)}."


def _subgroup_search(result: Result, cite: Citations) -> str:
    search = read_within(SubgroupSearchPart, result.summary).subgroup_search
    fitted = f"{search.fitted} of {len(search.candidates)} subgroups of the parent {cite(papers.LEWIS)}"
    test = f" and by Hamilton's test {cite(papers.HAMILTON)}" if search.recommendation.hamilton else ""
    return f"The space group was sought by fitting {fitted}, which were compared by {_BIC}{test}."


def _mode_search(result: Result, cite: Citations) -> str:
    search = read_within(ModeSearchPart, result.summary).mode_search
    method = _MODE_METHODS.get(search.method, search.method)
    target = "the data" if search.against == "patterns" else "a known structure"
    wanted = f"Among {search.all.count} {search.over}, those that explain {target}"
    return f"{wanted} were sought by {method} {cite(papers.LEWIS)}."


def _magnetic_search(result: Result, cite: Citations) -> str:
    count = len(read_within(MagneticSearchPart, result.summary).magnetic_search.rankings)
    vectors = "one propagation vector" if count == 1 else f"{count} propagation vectors"
    irreps = f"the irreducible representations {cite(papers.STOKES)} of {vectors}"
    return f"Magnetic order was sought by fitting the modes of {irreps} {cite(papers.LEWIS)}."


def _identify(result: Result, cite: Citations) -> str:
    search = read_within(IdentifyPart, result.summary).identify
    library = f"{search.library.searched} structures of the library {search.library.name}"
    told = [
        f"{listed(terms)} {verb}"
        for verb, terms in (("required", search.require), ("forbidden", search.forbid))
        if terms
    ]
    terms = f", with {' and with '.join(told)}" if told else ""
    return f"Phases were sought by full-profile search-match {cite(papers.LUTTEROTTI)} among {library}{terms}."


def _identify_batch(result: Result, cite: Citations) -> str:
    search = f"sought by full-profile search-match {cite(papers.LUTTEROTTI)}"
    weights = f"weighed by their scale factors {cite(papers.HILL_HOWARD)}"
    return f"The phases of each pattern were {search}, and {weights}."


def _fault_search(result: Result, cite: Citations) -> str:
    part = read_within(FaultSearchPart, result.summary)
    if part.layer is None:
        return ""
    has_stacks = any(rival.kind == "faults" for rival in part.rivals)
    stacks = f", those with faults by recursion {cite(papers.TREACY)}" if has_stacks else ""
    models = "one model was" if len(part.rivals) == 1 else f"{len(part.rivals)} models were"
    return f"A search screened {part.faults_tried} stacking faults, and {models} refined in full{stacks}."


def _rigid_units(result: Result, cite: Citations) -> str:
    irreps = f"classified by irreducible representations {cite(papers.STOKES)}"
    method = f"by the split-atom method {cite(papers.GIDDY)}"
    return f"Rigid unit modes were sought {cite(papers.LEWIS)} {method}, and {irreps}."


def _total_scattering(result: Result, cite: Citations) -> str:
    return f"I(Q), F(Q) and G(r) were calculated from the model {cite(papers.MESECKE)}."


ANALYSIS_SENTENCES: dict[str, Callable[[Result, Citations], str]] = {
    "refine": _refine,
    "repeats": _repeats,
    "series": _series,
    "compare": _compare,
    "surface": _surface,
    "subgroup-search": _subgroup_search,
    "mode-search": _mode_search,
    "magnetic-search": _magnetic_search,
    "identify": _identify,
    "identify-batch": _identify_batch,
    "fault-search": _fault_search,
    "rigid-units": _rigid_units,
    "total-scattering": _total_scattering,
}
"""By the analysis's `kind`. One that is not here adds nothing to the sentences on its phases."""
