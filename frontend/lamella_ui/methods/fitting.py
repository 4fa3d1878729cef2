"""The sentences on what was refined, how the phases were weighed, and what the brackets mean."""

import re
from collections.abc import Iterator, Sequence

from lamella.numerics.estimate import Estimate
from lamella.results.summary import FitSummary
from lamella_ui.components.formatting import fixed, is_refined
from lamella_ui.methods import papers
from lamella_ui.methods.citations import Citations, listed

_REFINED_KINDS = {
    "scale factors": r"[^.]+\.scale\..+",
    "the background": r".+\.background\..+",
    "the zero shift": r".+\.zero",
    "the sample's displacement": r".+\.displacement(_across)?",
    "the wavelength": r".+\.wavelength2?",
    "peak widths": r"[^.]+\.([uvwxyz]|eta|(sigma|gamma)[012q]|size(_gauss)?|strain(_gauss)?)",
    "cell parameters": r".+\.cell\..+",
    "preferred orientation": r".+\.texture\..+",
}
"""By the form of a parameter's name. What a user's named parameter stands for shows in the phases' values instead."""


def _structural_kinds(summary: FitSummary) -> Iterator[str]:
    crystals = [phase for phase in summary.phases if not phase.modes]
    placed = [atom for phase in crystals for atom in (phase.atoms or {}).values()]
    atoms = [atom for phase in summary.phases for atom in (phase.atoms or {}).values()]
    modes = [mode for phase in summary.phases if phase.modes for mode in phase.modes.amplitudes.values()]
    magnetic = [phase.magnetic for phase in summary.phases if phase.magnetic]
    moments = [atom.moment for order in magnetic for atom in order.moments.values()]
    waves = [wave for order in magnetic for wave in (order.waves or {}).values()]
    moments += [atom.moment for wave in waves for atom in wave.moments.values()]
    quantities: dict[str, Sequence[Estimate]] = {
        "atomic coordinates": [coordinate for atom in placed for coordinate in (atom.x, atom.y, atom.z)],
        "mode amplitudes": list(modes),
        "occupancies": [atom.occupancy for atom in atoms],
        "isotropic displacement parameters": [atom.b for atom in atoms if atom.u11 is None],
        "anisotropic displacement parameters": [atom.u11 for atom in atoms if atom.u11 is not None],
        "magnetic moments": moments,
        "stacking probabilities": [value for name, value in summary.derived.items() if name.endswith(".p")]
        + [value for name, value in summary.parameters.items() if name.endswith(".p")],
    }
    return (kind for kind, values in quantities.items() if any(map(is_refined, values)))


def refined_sentence(summary: FitSummary, is_series: bool) -> str:
    names = summary.parameters
    kinds = [kind for kind, form in _REFINED_KINDS.items() if any(re.fullmatch(form, name) for name in names)]
    kinds += _structural_kinds(summary)
    count = "one parameter was" if len(names) == 1 else f"{len(names)} parameters were"
    sentence = f"{'In the first fit' if is_series else 'In all'}, {count} refined by least squares"
    return f"{sentence}, among them {listed(kinds)}." if kinds else f"{sentence}."


def weight_sentences(summary: FitSummary, cite: Citations) -> Iterator[str]:
    weighed = [phase for phase in summary.phases if phase.weight_percent is not None]
    if len(weighed) > 1:
        is_corrected = any(phase.microabsorption for phase in weighed)
        correction = f"a correction for microabsorption {cite(papers.BRINDLEY)}" if is_corrected else ""
        source = f"Weight fractions follow from the scale factors {cite(papers.HILL_HOWARD)}"
        yield f"{source}, with {correction or 'no correction for microabsorption'}."
    if summary.standard and summary.standard.kind == "internal":
        yield f"They were put on an absolute scale by {summary.standard.phase} as an internal standard."
    elif summary.standard:
        yield f"Weights were put on an absolute scale by an external standard {cite(papers.OCONNOR_RAVEN)}."


def closing_sentences(summary: FitSummary, is_series: bool, cite: Citations) -> Iterator[str]:
    if any(parameter.uncertainty is not None for parameter in summary.parameters.values()):
        misfit = f"the local correlation of the residuals {cite(papers.BERAR_LELANN)}"
        yield f"The standard uncertainties in brackets allow for {misfit} and for terms that the fit held."
    elif summary.parameters:
        yield "The figures in brackets are least-squares esds, which allow for counting noise alone."
    subject = "The first fit" if is_series else "The fit"
    ending = "converged at" if summary.converged else "had not converged when it ended at"
    factors = f"Rwp = {fixed(summary.rwp)} %, Rp = {fixed(summary.rp)} % and a goodness of fit of {fixed(summary.gof)}"
    yield f"{subject} {ending} {factors}."
