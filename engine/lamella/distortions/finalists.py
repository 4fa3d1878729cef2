"""The full refinements on which a search's verdict rests: the ordinary engine, with the same freedom for each group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lamella.distortions.fitter import DistortionFitter
from lamella.distortions.fitting.calibrated import rwp_of, signal_of
from lamella.distortions.fitting.sample_terms import SampleFreedom, with_sample_terms
from lamella.fit.linearised import inverse_of
from lamella.fit.model_choice import independent_points, parameter_price
from lamella.fit.objective import Objective, ordered
from lamella.fit.unexplained import unexplained_peaks
from lamella.model.build import Setup, build
from lamella.model.model import Model
from lamella.numerics.records import record
from lamella.parameters.quantities import Freedom, Stage, Values
from lamella.symmetry.subgroup import Subgroup

PARENT = 0
"""Its id in a tree."""
DEAR_PRICE = 2.0
"""Of a term that every group is offered, in what a needless one gains: Akaike's criterion."""
_ROUGH_TOLERANCE = 0.01
"""Relative, in χ². A judgement: enough to tell whether a group may come near the leader."""
_PRECISION = 0.3
"""In χ² for each independent point: well below the 1 that a needless parameter gains."""
_SHARE_OF_GAP = 0.03
"""A group that trails the leader is refined until a step gains less than this share of the gap. A judgement."""
_WITHIN_REACH = 2.0
"""Times the leader's χ². A judgement: modes that imitate a texture or a width do not take half of χ² from it."""
_MOST_STEPS = 25
"""Of one descent. It only bounds the time, as does the next."""
_MOST_ADDITIONS = 3
"""Rounds of further terms."""
_ON_BOUND = 1e-3
"""In esds of a parameter by itself. A step to a bound may stop short of it by rounding."""
_PEAK_REACH = 2.0
"""In FWHM on either side. A Lorentzian has 99 % of its square within it."""


@record
class FullMisfit:
    """What a refinement leaves."""

    rwp: float
    """In per cent."""
    dear_terms: int
    """Those that it took up of the terms that every group is offered."""
    further_terms: int
    """Of texture and broadening, that only its own symmetry allows."""
    residuals: Sequence[float]
    """Weighted, of the fitted points, one pattern after another."""


@record
class FullFit:
    """One group after its full refinement."""

    id: int
    name: str
    parameters: int
    """Its displacive and strain modes."""
    common: FullMisfit
    """With the freedom that every group has."""
    own: FullMisfit | None
    """With further terms, if any were worth their price."""
    foreign_peaks: Sequence[tuple[int, int]]
    """The start and the end, among the residuals, of each peak that it leaves unexplained."""
    finest: FullMisfit | None = None
    """Also with the widths of a symmetry that its cell does not show, if any were worth their price."""

    @property
    def closest(self) -> FullMisfit:
        return self.finest or self.own or self.common

    @property
    def rwp(self) -> float:
        return self.closest.rwp

    @property
    def residuals(self) -> Sequence[float]:
        return self.closest.residuals


def refine_finalist(
    fitter: DistortionFitter,
    subgroup: Subgroup,
    displacements: np.ndarray,
    *,
    id: int,
    name: str,
    parameters: int,
    leading_chi_squared: float,
) -> FullFit:
    """`displacements` are its start on the child's cell; `leading_chi_squared` is that of the best fast fit."""
    model = fitter.final_model(subgroup, displacements)
    return refine_in_full(
        fitter,
        model,
        id=id,
        name=name,
        parameters=parameters,
        leading_chi_squared=leading_chi_squared,
        is_null=id == PARENT,
    )


def refine_in_full(
    fitter: DistortionFitter,
    model: Model,
    *,
    id: int,
    name: str,
    parameters: int,
    leading_chi_squared: float,
    is_null: bool = False,
) -> FullFit:
    """`model` has a `distorted` phase in the parent's place. The null model gets its terms however far it trails."""
    setup = build(model)
    start, free = _start_of(setup, fitter.shared_values())
    freedom = with_sample_terms(setup, fitter.phase_name, Values(start))
    vector = np.append(start, np.zeros(len(setup.registry.parameters) - len(start)))
    objective = Objective(freedom.setup, vector, ordered(free, freedom.shared))
    objective = _converged(_descended(objective, _ROUGH_TOLERANCE), leading_chi_squared)
    common = objective
    if is_null or _is_within_reach(objective, leading_chi_squared):
        common = _extended(objective, freedom, freedom.dear, leading_chi_squared)
    own = common
    finest = common
    if _is_within_reach(common, leading_chi_squared):
        own = _extended(common, freedom, freedom.further, leading_chi_squared)
        finest = _extended(own, freedom, freedom.unresolved, leading_chi_squared)
    return FullFit(
        id=id,
        name=name,
        parameters=parameters,
        common=_misfit_of(common, freedom),
        own=None if own is common else _misfit_of(own, freedom),
        foreign_peaks=_foreign_peaks(finest, fitter.phase_name),
        finest=None if finest is own else _misfit_of(finest, freedom),
    )


def _is_within_reach(objective: Objective, leading_chi_squared: float) -> bool:
    residuals = _residuals(objective)
    return bool(residuals @ residuals <= _WITHIN_REACH * leading_chi_squared)


def _extended(
    objective: Objective, freedom: SampleFreedom, groups: list[list[int]], leading_chi_squared: float
) -> Objective:
    """Refined with those groups of terms that are worth their price. The same object if none is."""
    for _ in range(_MOST_ADDITIONS):
        residuals = _residuals(objective)
        points = independent_points(residuals)
        price = DEAR_PRICE if groups is freedom.dear else parameter_price(1.0, points)
        added = _worthwhile(objective, groups, price * float(residuals @ residuals) / points)
        if not added:
            break
        objective = _converged(replace(objective, free=ordered(objective.free, added)), leading_chi_squared)
    return objective


def _misfit_of(objective: Objective, freedom: SampleFreedom) -> FullMisfit:
    residuals = _residuals(objective)
    return FullMisfit(
        rwp=rwp_of(float(residuals @ residuals), signal_of(objective.setup.experiments)),
        dear_terms=sum(len(group) for group in freedom.dear if group[0] in objective.free),
        further_terms=sum(len(group) for group in freedom.further + freedom.unresolved if group[0] in objective.free),
        residuals=[float(f"{residual:.5g}") for residual in residuals.tolist()],
    )


def _start_of(setup: Setup, shared_values: Mapping[str, float]) -> tuple[np.ndarray, list[int]]:
    """The values, and which are free: all that the child's fit refined, and every term of peaks and background."""
    registry = setup.registry
    vector = registry.start().vector
    reserved = {next(iter(alternative.starts)) for alternative in registry.alternatives}
    free = []
    for index, parameter in enumerate(registry.parameters):
        if parameter.freedom is Freedom.FIXED:
            continue
        is_of_pattern = parameter.stage <= Stage.WIDTH and index not in reserved
        if parameter.name in shared_values:
            vector[index] = np.clip(shared_values[parameter.name], parameter.low, parameter.high)
        elif parameter.freedom is Freedom.OPTIONAL and not is_of_pattern:
            continue
        free.append(index)
    return vector, free


def _descended(objective: Objective, tolerance: float) -> Objective:
    minimum = objective.minimise(tolerance, _MOST_STEPS, lambda _: None)
    return replace(objective, vector=objective.values(minimum.x).vector)


def _converged(objective: Objective, leading_chi_squared: float) -> Objective:
    """As closely as its place among the others needs."""
    residuals = _residuals(objective)
    gap = 1 - leading_chi_squared / max(float(residuals @ residuals), leading_chi_squared)
    tolerance = max(_PRECISION / independent_points(residuals), _SHARE_OF_GAP * gap)
    return _descended(objective, min(tolerance, _ROUGH_TOLERANCE))


def _residuals(objective: Objective) -> np.ndarray:
    parts = []
    for experiment in objective.setup.experiments:
        measured = experiment.measured
        calculated = experiment.calculate(Values(objective.vector)).value
        parts.append(((measured.y - calculated) * measured.inverse_esd)[measured.fitted])
    return np.concatenate(parts)


def _worthwhile(objective: Objective, groups: list[list[int]], price: float) -> list[int]:
    """The terms of the groups that gain more than this χ² for each, by forward selection to first order."""
    waiting = [group for group in groups if group[0] not in objective.free]
    if not waiting:
        return []
    widened = replace(objective, free=ordered(objective.free, *waiting))
    x = widened.start
    quadratic = widened(x)
    region = widened.region()
    is_inside = np.minimum(x - region.low, region.high - x) * np.sqrt(np.diag(quadratic.normal)) > _ON_BOUND

    def gain(terms: list[int]) -> float:
        places = np.flatnonzero(np.isin(widened.free, [*objective.free, *terms]) & is_inside)
        gradient = quadratic.gradient[places]
        return float(gradient @ inverse_of(quadratic.normal[np.ix_(places, places)]) @ gradient)

    added: list[int] = []
    while waiting:
        before = gain(added)
        profits = [gain(added + group) - before - price * len(group) for group in waiting]
        if max(profits) <= 0:
            break
        added += waiting.pop(int(np.argmax(profits)))
    return added


def _foreign_peaks(objective: Objective, phase_name: str) -> list[tuple[int, int]]:
    values = Values(objective.vector)
    spans = []
    offset = 0
    for experiment in objective.setup.experiments:
        measured = experiment.measured
        component = next(component for component in experiment.scales if component.name == phase_name)
        d_star = experiment.d_star(values)
        reach = _PEAK_REACH * experiment.window(values, component).resolution(d_star)
        calculated = experiment.calculate(values).value
        for peak in unexplained_peaks(measured.x, measured.y, calculated, measured.esd, measured.fitted):
            top = np.abs(measured.x - peak.position).argmin()
            near = np.flatnonzero(np.abs(d_star - d_star[top])[measured.fitted] <= reach[top])
            spans.append((offset + int(near[0]), offset + int(near[-1]) + 1))
        offset += int(measured.fitted.sum())
    return spans
