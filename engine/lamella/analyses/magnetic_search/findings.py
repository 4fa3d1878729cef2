"""What a magnetic search says of its verdict."""

from collections.abc import Sequence

import numpy as np

from lamella.analyses.magnetic_search.parent import inferred_ions, parent_name, parent_of
from lamella.analyses.magnetic_search.propagation import Zone
from lamella.analyses.magnetic_search.schema import MagneticSearchSection
from lamella.analyses.magnetic_search.summary import BestMagneticOrder, k_text
from lamella.analyses.magnetic_search.vectors import SAME_K
from lamella.analyses.magnetic_search.verdict import MagneticRace
from lamella.analyses.protocol import section_of
from lamella.fit.finding import Finding
from lamella.model.build import build
from lamella.model.model import Model
from lamella.results.summary import MissedPeak

_MOST_NAMED = 6
"""As many rivals or peaks as one sentence carries."""


def rivals_message(rivals: Sequence[str]) -> str:
    return f"A powder cannot tell this model from {'; '.join(rivals[:_MOST_NAMED])}."


def _peaks_text(peaks: Sequence[MissedPeak]) -> str:
    spacings = dict.fromkeys(f"{peak.d:.2f}" for peak in peaks)
    return f"d = {', '.join(list(spacings)[:_MOST_NAMED])} Å"


def _no_verdict(race: MagneticRace) -> Finding:
    winner = race.winner
    leader = f"{winner.trial.name} at k = {k_text(winner.trial.k or ())}"
    gain = f"lowers Rwp from {race.null.summary.rwp:.2f} to {winner.summary.rwp:.2f} %"
    if race.doubt == "poor fit":
        message = (
            f"No verdict: the best model misses the peaks by {100 * race.relative_misfit:.0f} % of their intensity "
            f"(Rwp {winner.summary.rwp:.1f} %). Check the parent, the instrument and `atoms`; see the other findings."
        )
        return Finding(code="magnetic-poor-fit", severity="error", message=message)
    reasons = {
        "weak": f"{leader} {gain}, but leaves most of the misfit. Its moments may stand in for another error.",
        "few peaks": (
            f"{leader} {gain}, but leaves the peaks at {_peaks_text(race.foreign_peaks)}. All may be an impurity's."
        ),
        "peaks left": (
            f"no order that was tried explains the peaks at {_peaks_text(race.peaks_left)}. "
            "They may be magnetic or an impurity's: add its phase, or compare a pattern from above the transition."
        ),
        "not refined": "the fast fits show an order, but a full refinement with moments failed.",
        "blind": f"no moments are seen, but these data could hide {race.limit:.1f} µB.",
    }
    return Finding(code="magnetic-undecided", severity="warning", message=f"No verdict: {reasons[str(race.doubt)]}")


def _against_given_k(model: Model, best: BestMagneticOrder) -> list[Finding]:
    given = section_of(model, MagneticSearchSection).k
    if given is None or best.k is None:
        return []
    _, phase = parent_of(build(model), parent_name(model))
    zone = Zone(phase.atoms.structure)
    if any(k is not None and zone.distance(np.array(given), np.array(k)) < SAME_K for k in (best.k, best.second_k)):
        return []
    message = f"The data favour k = {k_text(best.k)} over the given k = {k_text(given)}."
    return [Finding(code="other-k", severity="warning", message=message)]


def search_findings(model: Model, race: MagneticRace, best: BestMagneticOrder, rivals: Sequence[str]) -> list[Finding]:
    findings = []
    if race.verdict == "undecided":
        findings.append(_no_verdict(race))
    elif race.verdict == "none":
        limit = f"the r.m.s. moment is below {race.limit:.2f} µB"
        message = f"No magnetic order was found: in the orders that were tried, {limit}."
        findings.append(Finding(code="moment-limit", severity="note", message=message))
    elif race.peaks_left:
        message = (
            f"The order leaves peaks at {_peaks_text(race.peaks_left)}. They may be an impurity's, or of a further k."
        )
        findings.append(Finding(code="magnetic-peaks-left", severity="warning", message=message))
    findings += _against_given_k(model, best)
    if rivals:
        findings.append(Finding(code="alike-orders", severity="warning", message=rivals_message(rivals)))
    failures = dict.fromkeys(failure.error for search_round in race.rounds for failure in search_round.failures)
    for error in failures:
        findings.append(Finding(code="order-not-refined", severity="warning", message=f"Not refined: {error}"))
    for label, inferred in inferred_ions(model).items():
        findings.append(Finding(code="magnetic-ion", severity="note", message=inferred.message(label)))
    return findings
