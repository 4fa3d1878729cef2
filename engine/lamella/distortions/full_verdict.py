"""The verdict on a parent's subgroups, from their full refinements."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from lamella.distortions.finalists import DEAR_PRICE, FullFit
from lamella.distortions.recommendation import Contains, SubgroupRecommendation, SubgroupScore, ranked, recommend
from lamella.fit.finding import Finding
from lamella.fit.model_choice import DECISIVE_BIC, independent_points, parameter_price
from lamella.numerics.records import record

_CHANCE_PEAKS = 2
"""So many peaks of an impurity may fall where a lower symmetry can imitate them. A judgement."""


@record
class RefinedGroup:
    """A group's full refinement, as the verdict weighs it."""

    id: int
    name: str
    parameters: int
    """Its displacive and strain modes."""
    further_terms: int
    """Of texture and broadening, beyond those that all groups have. BIC counts them too."""
    rwp: float
    """In per cent, on all the points."""
    cautious_delta_bic: float
    """Its cautious BIC less that of the recommended group."""


@record
class FullVerdict:
    recommendation: SubgroupRecommendation
    refinements: Sequence[RefinedGroup]
    """The best first."""


def full_verdict(fits: Sequence[FullFit], contains: Contains, screened: Sequence[int] = ()) -> FullVerdict:
    """`screened` are the ids of all groups from which the fits were picked, as the best of many gains more by chance.

    Peaks that even the closest fit leaves unexplained are taken for an impurity's, and do not count.
    """
    closest = min(fits, key=lambda fit: fit.rwp)
    counts = np.ones(len(closest.residuals), dtype=bool)
    for start, end in closest.foreign_peaks:
        counts[start:end] = False
    fits = _as_credited(fits, counts, contains)
    verdict = _verdict_on(fits, counts, contains, screened)
    if not closest.foreign_peaks:
        return verdict
    verdict = _without_chance_peaks(verdict, fits, counts, closest, contains, screened)
    remark = " Peaks that no group explains were left out. They are an impurity's, or they need a larger child cell."
    recommendation = verdict.recommendation
    return replace(verdict, recommendation=replace(recommendation, verdict=recommendation.verdict + remark))


def poor_fit_finding(name: str, rwp: float, findings: Sequence[Finding]) -> Finding | None:
    """Why there is no verdict, given the `findings` of the best group's last refinement. None if it fits."""
    if not any(finding.code == "misfit" for finding in findings):
        return None
    message = f"No space group can be chosen: even the best, {name}, fits poorly (Rwp {rwp:.1f} %)."
    causes = [finding for finding in findings if finding.explains and finding.severity != "note"]
    if causes:
        message += f" The likeliest cause: {causes[0].message}"
    else:
        message += " Check the parent's cell and atoms, the instrument, the child's cell and any further phases."
    return Finding(code="no-verdict", severity="error", message=message)


def _scores(fits: Sequence[FullFit], counts: np.ndarray) -> list[SubgroupScore]:
    """χ² includes the price of the dear terms, so that a group gains nothing by just earning them."""
    scores = []
    for fit in fits:
        misfit = fit.closest
        residuals = np.array(misfit.residuals)[counts]
        points = independent_points(residuals)
        chi_squared = float(residuals @ residuals) * (1 + DEAR_PRICE * misfit.dear_terms / points)
        scores.append(SubgroupScore(fit.id, fit.name, chi_squared, fit.parameters, points, misfit.further_terms))
    return scores


def _as_credited(fits: Sequence[FullFit], counts: np.ndarray, contains: Contains) -> list[FullFit]:
    """A texture or a width is no evidence of a lower symmetry.

    So a group keeps those that only its own symmetry allows if its modes alone, with the freedom that all have,
    decisively beat its supergroups; those then keep theirs too. Widths that its cell does not show can give a peak any
    shape. It keeps those only if without them it beats its supergroups with theirs.
    """
    closest = min(_scores(fits, counts), key=lambda score: score.chi_squared)
    variance = closest.chi_squared / closest.independent_points
    price = parameter_price(variance, closest.independent_points)

    def costs_of(versions: Sequence[FullFit]) -> dict[int, float]:
        return {score.id: score.chi_squared + price * score.parameters for score in _scores(versions, counts)}

    def leads(fit: FullFit, costs: dict[int, float], rival_costs: dict[int, float]) -> bool:
        gaps = [cost - costs[fit.id] for other, cost in rival_costs.items() if contains(fit.id, other)]
        return all(gap >= DECISIVE_BIC * variance for gap in gaps)

    common = [replace(fit, own=None, finest=None) for fit in fits]
    common_costs = costs_of(common)
    leaders = [fit.id for fit in fits if leads(fit, common_costs, common_costs)]
    credited = [
        fit if any(leader == fit.id or contains(leader, fit.id) for leader in leaders) else bare
        for fit, bare in zip(fits, common, strict=True)
    ]
    resolved = [replace(fit, finest=None) for fit in credited]
    resolved_costs = costs_of(resolved)
    finest_costs = costs_of(credited)
    pairs = zip(credited, resolved, strict=True)
    return [fit if leads(fit, resolved_costs, finest_costs) else bare for fit, bare in pairs]


def _verdict_on(
    fits: Sequence[FullFit], counts: np.ndarray, contains: Contains, screened: Sequence[int]
) -> FullVerdict:
    """`counts` is a mask of the points."""
    scores = _scores(fits, counts)
    recommendation = recommend(scores, contains, int(counts.sum()), screened)
    points = recommendation.independent_points
    by_id = {fit.id: fit for fit in fits}
    best_first = sorted(ranked(scores), key=lambda score: score.id != recommendation.id)
    refinements = [
        RefinedGroup(
            id=score.id,
            name=score.name,
            parameters=score.modes,
            further_terms=score.further_terms,
            rwp=by_id[score.id].rwp,
            cautious_delta_bic=score.bic(points) - best_first[0].bic(points),
        )
        for score in best_first
    ]
    return FullVerdict(recommendation=recommendation, refinements=refinements)


def _without_chance_peaks(
    verdict: FullVerdict,
    fits: Sequence[FullFit],
    counts: np.ndarray,
    closest: FullFit,
    contains: Contains,
    screened: Sequence[int],
) -> FullVerdict:
    """Beside an impurity, a lower symmetry must still lead its supergroups without the peaks where it gains most."""
    by_id = {fit.id: fit for fit in fits}
    leader = by_id[verdict.recommendation.id]
    width = int(np.median([end - start for start, end in closest.foreign_peaks]))
    supergroups = [by_id[group.id] for group in verdict.refinements if contains(leader.id, group.id)]
    for supergroup in sorted(supergroups, key=lambda fit: fit.parameters):
        gains = np.square(supergroup.residuals) - np.square(leader.residuals)
        others = _without_best_peaks(gains, counts, width)
        low, high = _scores([leader, supergroup], others)
        points = verdict.recommendation.independent_points
        if high.bic(points) - low.bic(points) >= DECISIVE_BIC:
            continue
        cautious = _verdict_on(fits, others, contains, screened)
        pair = [leader.id, supergroup.id]
        rivals = dict.fromkeys([*pair, *cautious.recommendation.undecided])
        rivals.pop(cautious.recommendation.id, None)
        text = (
            f"The data cannot decide between {supergroup.name} and {leader.name}: the lower symmetry leads only by "
            f"{_CHANCE_PEAKS} peaks or fewer, which may be an impurity's."
        )
        recommendation = replace(cautious.recommendation, decided=False, undecided=list(rivals), verdict=text)
        return replace(cautious, recommendation=recommendation)
    return verdict


def _without_best_peaks(gains: np.ndarray, counts: np.ndarray, width: int) -> np.ndarray:
    """The mask `counts` without the stretches of `width` points in which the gains in χ² are largest."""
    others = counts.copy()
    for _ in range(_CHANCE_PEAKS):
        centre = int(scipy.ndimage.uniform_filter1d(gains * others, width, mode="constant").argmax())
        others[max(centre - width // 2, 0) : centre + width // 2 + 1] = False
    return others
