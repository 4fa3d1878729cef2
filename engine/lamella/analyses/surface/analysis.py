"""A surface in three batches: one fit of everything, the points and descents from there, and a fit from the best."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lamella.analyses.surface.landscape import Landscape, landscape_of, state_of
from lamella.analyses.surface.optimisers import OPTIMISERS
from lamella.analyses.surface.result import surface_result
from lamella.errors import InputError
from lamella.fit.estimates import Estimates
from lamella.fit.plan import Fit, StageRecord, refine
from lamella.fit.progress import Progress
from lamella.model.model import Model
from lamella.parameters.quantities import Values
from lamella.results.fit_browser import thinned_fit
from lamella.results.old_outcome import Outcome, outcome_of
from lamella.results.result import Result

Item = dict[str, Any]
Report = Callable[[Progress], None]
_FINAL_GAIN = 0.01


def _first_fit(landscape: Landscape, progress: Report) -> Outcome:
    """The automatic plan runs once, so that every point refines the same parameters and their Rwp can be compared."""
    start = landscape.vector(landscape.free, {}, landscape.start())
    fit = refine(landscape.free, progress, landscape.section.iterations, start)
    state = state_of(fit.objective, Values(fit.objective.vector))
    return {
        "chi_squared": fit.minimum.quadratic.chi_squared,
        "state": state,
        "at": [state[name] for name in landscape.names],
        "stages": [vars(stage) for stage in fit.stages],
        "glimpse": {"axes": [[name, ticks] for name, ticks in zip(landscape.names, landscape.ticks, strict=True)]},
    }


def _point(landscape: Landscape, item: Item, progress: Report) -> Outcome:
    point = landscape.grid[item["point"]]
    message = Progress(", ".join(f"{name} = {at:.6g}" for name, at in zip(landscape.names, point, strict=True)), 0.5)
    progress(message)
    if not landscape.is_possible(point, item["state"]):
        return {}
    objective = landscape.objective(item["state"], point)
    found = landscape.settle(objective, item["lowest"], lambda: progress(message))
    if found is None:
        raise InputError("the pattern is not finite")
    return {
        "chi_squared": found.chi_squared,
        "state": state_of(objective, found.values),
        "at": point.tolist(),
        "converged": found.converged,
        "curves": thinned_fit(objective.setup, found.values),
        "glimpse": {"point": item["point"], "rwp": landscape.rwp(found.chi_squared)},
    }


def _descent(landscape: Landscape, item: Item, progress: Report) -> Outcome:
    section, message = landscape.section, f"start {item['descent'] + 1} of the {landscape.section.optimiser} search"
    random = np.random.default_rng([section.seed, item["descent"]])
    found = OPTIMISERS[section.optimiser](
        landscape, item["state"], item["lowest"], random, lambda at: progress(Progress(message, at))
    )
    if not np.isfinite(found.chi_squared):
        raise InputError("the pattern is not finite")
    path = [point.tolist() for point in found.path]
    return {"chi_squared": found.chi_squared, "state": found.state, "at": path[-1], "glimpse": {"path": path}}


def _last_fit(landscape: Landscape, item: Item, progress: Report) -> Outcome:
    """The axes are released, which finds the minimum between the points and gives it esds."""
    name, objective = "all parameters, from the lowest point", landscape.objective(item["state"], item["at"], True)
    minimum = objective.minimise(
        _FINAL_GAIN / landscape.points,
        landscape.section.iterations,
        lambda now: progress(Progress(name, 0.5, landscape.rwp(now.chi_squared))),
    )
    objective = replace(objective, vector=objective.values(minimum.x).vector)
    last = StageRecord(
        name=name,
        rwp=landscape.rwp(minimum.quadratic.chi_squared),
        iterations=minimum.iterations,
        parameters=len(objective.free),
    )
    estimates = Estimates(Fit(objective, minimum, (*(StageRecord(**stage) for stage in item["stages"]), last)))
    slopes = np.hstack(
        [objective.derivatives(estimates.values[at], minimum.x) for at in landscape.indices(objective.setup)]
    )
    covariance = slopes.T @ estimates.covariance.matrix @ slopes
    return {**outcome_of(landscape.free, estimates), "covariance": covariance.tolist()}


def _starts(landscape: Landscape) -> int:
    return 0 if landscape.section.optimiser == "none" else landscape.section.starts


class Surface:
    def check(self, model: Model) -> None:
        landscape_of(model).start()

    def size(self, model: Model) -> int:
        landscape = landscape_of(model)
        return len(landscape.grid) + _starts(landscape) + 2

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[Item]:
        landscape = landscape_of(model)
        if not outcomes:
            return [{"first": True}]
        if len(outcomes) == 1:
            warm = {"state": outcomes[0]["state"], "lowest": outcomes[0]["chi_squared"]}
            points = [{"point": at, **warm} for at in range(len(landscape.grid))]
            return points + [{"descent": at, **warm} for at in range(_starts(landscape))]
        if len(outcomes) == self.size(model):
            return []
        best = min((one for one in outcomes if "state" in one), key=lambda one: one["chi_squared"])
        return [{"state": best["state"], "at": best["at"], "stages": outcomes[0]["stages"]}]

    def work(self, model: Model, item: Item, progress: Report) -> Outcome:
        landscape = landscape_of(model)
        if "first" in item:
            return _first_fit(landscape, progress)
        if "stages" in item:
            return _last_fit(landscape, item, progress)
        try:
            return (_point if "point" in item else _descent)(landscape, item, progress)
        except (InputError, np.linalg.LinAlgError) as error:  # the model is sound, so only this place is not
            return {"error": str(error)}

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result:
        landscape = landscape_of(model)
        end = 1 + len(landscape.grid)
        return surface_result(landscape, outcomes[1:end], outcomes[end:-1], outcomes[-1])
