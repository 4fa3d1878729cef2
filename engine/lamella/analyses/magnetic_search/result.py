"""The result of a magnetic search: the fit of the model that won, and a table of all that were tried."""

from collections.abc import Sequence
from dataclasses import replace

from lamella.analyses.magnetic_search.choice import CandidateScores
from lamella.analyses.magnetic_search.parent import parent_name
from lamella.analyses.magnetic_search.stages import MagneticCandidate, NuclearFit, RankingOutcome
from lamella.analyses.magnetic_search.summary import (
    BestMagneticOrder,
    IrrepRanking,
    MagneticGroupFit,
    MagneticSearchPart,
    MagneticSearchSummary,
)
from lamella.formats.csv_writer import csv_text
from lamella.model.model import Model
from lamella.results.outcome import FitOutcome, result_of
from lamella.results.result import Result

_MOST_NAMED = 6
"""As many rivals as one sentence carries."""
_NO_ORDER = BestMagneticOrder(ordered=False, bns=None, k=None, irreps=[], direction=None, moments={})
_NO_ORDER_WARNING = "No magnetic order was found: no model explains clearly more than the nuclear structure."


def _refined_order(model: Model, candidate: MagneticCandidate, fit: FitOutcome) -> BestMagneticOrder:
    [parent] = [phase for phase in fit.summary.phases if phase.name == parent_name(model)]
    assert parent.magnetic is not None
    return BestMagneticOrder(
        ordered=True,
        bns=parent.magnetic.bns,
        k=candidate.k,
        irreps=candidate.irreps,
        direction=candidate.direction,
        moments={name: atom.moment.value for name, atom in parent.magnetic.moments.items()},
    )


def _group_fit(candidate: MagneticCandidate) -> MagneticGroupFit:
    return MagneticGroupFit(
        k=candidate.k,
        irreps=candidate.irreps,
        direction=candidate.direction,
        bns=candidate.bns,
        modes=candidate.modes,
        rwp=candidate.rwp,
    )


def _table(groups: Sequence[MagneticGroupFit]) -> str:
    rows = []
    for group in groups:
        k = " ".join(f"{component:g}" for component in group.k)
        rows.append([k, "+".join(group.irreps), group.direction, group.bns, group.modes, group.rwp])
    return csv_text([["k", "irreps", "direction", "bns", "modes", "rwp"], *rows])


def magnetic_result(
    model: Model, nuclear: NuclearFit, rankings: Sequence[RankingOutcome], fits: Sequence[FitOutcome]
) -> Result:
    """`fits` are the full refinements of the leaders. There are none if no order was found."""
    scores = CandidateScores(rankings)
    if fits:
        winner, fit = scores.winner(fits)
        best = _refined_order(model, winner.candidate, fit)
        rivals = scores.indistinguishable(fits)
        warnings = [f"A powder cannot tell this model from {'; '.join(rivals[:_MOST_NAMED])}."] if rivals else []
    else:
        fit = nuclear
        best = _NO_ORDER
        rivals = []
        warnings = [_NO_ORDER_WARNING]
    search = MagneticSearchSummary(
        nuclear_rwp=nuclear.summary.rwp,
        rankings=[IrrepRanking(k=ranking.k, irreps=ranking.irreps, path=ranking.path) for ranking in rankings],
        candidates=[_group_fit(scored.candidate) for scored in scores.ranked],
        indistinguishable=rivals,
    )
    summary = replace(fit.summary, analysis="magnetic-search", warnings=[*warnings, *fit.summary.warnings])
    part = MagneticSearchPart(best=best, magnetic_search=search)
    return result_of(model, replace(fit, summary=summary), part, {"candidates.csv": _table(search.candidates)})
