"""The automatic plan: which parameters to free, and when."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lamella.errors import InputError
from lamella.fit.glimpse import WatchedObjective, fit_glimpse
from lamella.fit.least_squares import Minimum, Quadratic
from lamella.fit.lost_phases import better_cells
from lamella.fit.objective import Objective, ordered
from lamella.fit.progress import Progress
from lamella.fit.selection import exchange, significant
from lamella.model.build import Setup
from lamella.numerics.records import plain, record
from lamella.parameters.quantities import Freedom, Own, Stage, Values

# Fault probabilities come in with the cell and before the widths, which would otherwise collapse to imitate them.
_STAGES = {
    "scale and background": (Stage.SCALE, Stage.BACKGROUND),
    "peak position, cell and faults": (Stage.POSITION, Stage.CELL, Stage.FAULTS),
    "peak width": (Stage.WIDTH,),
    "structure": (Stage.STRUCTURE,),
}
_BAD_GOF = 5.0
_CLEAR_GAIN = 0.05
_BLURS = (0.02, 0.006, 0.002)
_EARLY_TOLERANCE, _EARLY_ITERATIONS = 5e-3, 15
_FINAL_GAIN = 0.01
"""The last stage ends when χ² can fall by less than this times its reduced value: shifts of a tenth of an esd."""
_EARLY_SIGNIFICANCE, _FINAL_SIGNIFICANCE = 0.03, 0.005


@record
class StageRecord:
    """A stage of a refinement, and how many parameters were free in it."""

    name: str
    rwp: float
    iterations: int
    parameters: int


@dataclass(frozen=True, eq=False)
class Fit:
    objective: Objective
    """Its vector holds the best values."""
    minimum: Minimum
    stages: tuple[StageRecord, ...]


@dataclass
class _Refinement:
    setup: Setup
    vector: np.ndarray
    iterations: int
    progress: Callable[[Progress], None]
    free: tuple[int, ...] = ()
    fraction: float = 0.0
    ceiling: float = 0.15
    """What `fraction` creeps towards, since the number of steps in a stage is not known beforehand."""
    steps: int = 0
    stages: list[StageRecord] = field(default_factory=list)

    def __post_init__(self) -> None:
        measured = [experiment.measured for experiment in self.setup.experiments]
        self.points = sum(int(one.fitted.sum()) for one in measured)
        self.signal = sum(float(np.sum((one.y * one.inverse_esd) ** 2)) for one in measured)

    def having(self, freedoms: tuple[Freedom, ...], last: Stage) -> list[int]:
        parameters = enumerate(self.setup.registry.parameters)
        return [index for index, one in parameters if one.freedom in freedoms and one.stage <= last]

    def rwp(self, quadratic: Quadratic) -> float:
        return float(100 * np.sqrt(quadratic.chi_squared / self.signal))

    def descend(self, name: str, final: bool = False, blur: float = 0.0) -> Minimum:
        objective = WatchedObjective(self.setup, self.vector, self.free, blur)

        def report(quadratic: Quadratic) -> None:
            self.steps += 1
            self.fraction += 0.1 * (self.ceiling - self.fraction)
            best = objective.best_vector()
            glimpse = lambda: plain(fit_glimpse(self.setup, best))  # noqa: E731
            self.progress(Progress(name, self.fraction, None if blur else self.rwp(quadratic), self.steps, glimpse))

        tolerance = _FINAL_GAIN / self.points if final else _EARLY_TOLERANCE
        minimum = objective.minimise(
            tolerance, min(self.iterations, self.iterations if final else _EARLY_ITERATIONS), report
        )
        if not minimum.quadratic.is_finite:
            raise InputError(
                "the starting model gives a pattern that is not finite; check its numbers", self.setup.model.name
            )
        self.vector = objective.values(minimum.x).vector
        if not blur:
            rwp = self.rwp(minimum.quadratic)
            self.stages.append(
                StageRecord(name=name, rwp=rwp, iterations=minimum.iterations, parameters=len(self.free))
            )
        return minimum

    def find_peaks(self, name: str, start: np.ndarray) -> Minimum:
        """Refines the cell as it stands; if the peaks still miss the data, also from blurred patterns inwards."""
        direct = self.descend(name)
        unexplained = sum(
            float(np.sum(((one.y - one.baseline()) * one.inverse_esd) ** 2))
            for one in (experiment.measured for experiment in self.setup.experiments)
        )
        # Free intensities would explain any blurred pattern.
        if direct.quadratic.chi_squared < 0.15 * unexplained or any(one.extraction for one in self.setup.components):
            return direct
        kept, self.vector = self.vector, start
        for blur in _BLURS:
            self.descend("searching for the peaks", blur=blur)
        searched = self.descend(name + ", after a search")
        if searched.quadratic.chi_squared < direct.quadratic.chi_squared:
            return searched
        self.vector = kept
        self.stages.pop()
        return direct

    def find_lost_phases(self, best: Minimum) -> None:
        """A phase that is absent also finds some cell that helps a little, so only a clear gain counts."""
        for name, changes in list(better_cells(self.setup, self.vector, self.free)):
            kept, self.vector = self.vector, self.vector.copy()
            self.vector[list(changes)] = list(changes.values())
            trial = self.descend(f"another cell for {name}")
            if trial.quadratic.chi_squared < (1 - _CLEAR_GAIN) * best.quadratic.chi_squared:
                best = trial
            else:
                self.vector = kept
                self.stages.pop()

    def try_alternatives(self) -> None:
        parameters, chosen = self.setup.registry.parameters, []
        offered = [
            one
            for one in self.setup.registry.alternatives
            if all(parameters[at].freedom is Freedom.OPTIONAL for at in one.starts)
        ]
        if not offered:
            return
        objective = Objective(self.setup, self.vector, ())
        parts = objective.parts(objective.start)
        for experiment, part in zip(self.setup.experiments, parts, strict=False):
            if part.chi_squared > _BAD_GOF**2 * experiment.measured.fitted.sum():
                chosen += [one for one in offered if one.pattern == experiment.name]
        if chosen:
            kept, starts = (self.vector, self.free), {at: value for one in chosen for at, value in one.starts.items()}
            self.vector, self.free = (
                self.vector.copy(),
                ordered(self.free, [at for at, value in starts.items() if value]),
            )
            self.vector[list(starts)] = list(starts.values())
            if self.descend(chosen[0].name).quadratic.chi_squared > sum(part.chi_squared for part in parts):
                self.vector, self.free = kept
                self.stages.pop()

    def try_rivals(self) -> None:
        """A term that was chosen while the model was still rough gives way to its rival if that now fits better."""
        parameters, optional = self.setup.registry.parameters, self.having((Freedom.OPTIONAL,), Stage.STRUCTURE)
        for chosen, rival in itertools.permutations([index for index in optional if parameters[index].rivals], 2):
            if parameters[chosen].rivals != parameters[rival].rivals or chosen not in self.free or rival in self.free:
                continue
            objective = Objective(self.setup, self.vector, ordered(self.free, [rival]))
            step = exchange(objective, chosen, parameters[chosen].value, rival)
            if step is not None:
                self.vector, self.free = step, tuple(index for index in objective.free if index != chosen)
                self.descend(f"{parameters[rival].name} in place of {parameters[chosen].name}")

    def free_significant(self, last: Stage, threshold: float) -> list[int]:
        reserved = [next(iter(one.starts)) for one in self.setup.registry.alternatives]
        candidates = [index for index in self.having((Freedom.OPTIONAL,), last) if index not in (*self.free, *reserved)]
        if not candidates or not self.iterations:
            return []
        objective = Objective(self.setup, self.vector, ordered(self.free, candidates))
        # The second bound is the Bayesian information criterion.
        chosen = significant(objective, candidates, threshold, np.log(self.points) / self.points)
        self.free = ordered(self.free, chosen)
        return chosen


def refine(setup: Setup, progress: Callable[[Progress], None], iterations: int, start: np.ndarray | None = None) -> Fit:
    run = _Refinement(setup, setup.registry.start().vector if start is None else start.copy(), iterations, progress)
    always = (Freedom.MARKED, Freedom.AUTOMATIC)
    everything = run.having(always, Stage.STRUCTURE)
    if len(everything) >= run.points:
        raise InputError(f"{run.points} points cannot determine {len(everything)} parameters", setup.model.name)
    progress(Progress("calculating the starting pattern", 0.0))
    if iterations:
        _leave_edges(setup, run.vector)
        _guess_scales(setup, run.vector)
    origin = run.vector
    for name, stages in _STAGES.items():
        added = [index for index in everything if setup.registry.parameters[index].stage in stages]
        run.free = ordered(run.free, added)
        if added and Stage.CELL in stages:
            found = run.find_peaks(name, origin)
            if iterations and len(setup.components) > 1 and not setup.experiments[0].function:
                run.find_lost_phases(found)
        elif added:
            run.descend(name)
        for _ in range(3 if Stage.WIDTH in stages else 0):
            if not run.free_significant(Stage.WIDTH, _EARLY_SIGNIFICANCE):
                break
            run.descend("further instrument terms")
        run.fraction, run.ceiling = run.ceiling, run.ceiling + 0.2
    if iterations:
        run.try_alternatives()
    for _ in range(6):
        if not run.free_significant(Stage.STRUCTURE, _FINAL_SIGNIFICANCE):
            break
        run.descend("further significant terms")
    if iterations:
        run.try_rivals()
    minimum = run.descend("all parameters", final=True)
    kept, run.vector = run.vector, run.vector.copy()
    if iterations and _leave_edges(setup, run.vector):
        again = run.descend("all parameters, from inside the bounds", final=True)
        if again.quadratic.chi_squared < minimum.quadratic.chi_squared:
            minimum, kept = again, run.vector
        else:
            run.stages.pop()
    run.vector = kept
    return Fit(Objective(setup, run.vector, run.free), minimum, tuple(run.stages))


def _leave_edges(setup: Setup, vector: np.ndarray) -> bool:
    """Moves free probabilities off 0 and 1, where the chain falls apart. True if any moved."""
    original = vector.copy()
    for index, parameter in enumerate(setup.registry.parameters):
        if parameter.stage is Stage.FAULTS and parameter.freedom is Freedom.MARKED:
            margin = 0.01 * min(parameter.high - parameter.low, 1.0)
            trial = vector.copy()
            trial[index] += margin * (
                (vector[index] < parameter.low + 1e-9) * 1 - (vector[index] > parameter.high - 1e-9) * 1
            )
            before, after = Values(vector), Values(trial)
            if all(
                (rule(after).value >= np.minimum(rule(before).value, 0)).all() for rule in setup.registry.constraints
            ):
                vector[index] = trial[index]
    return bool((vector != original).any())


def _guess_scales(setup: Setup, vector: np.ndarray) -> None:
    """Shares the area above the baseline among the phases, unless their scales already come near it."""
    parameters = setup.registry.parameters
    for experiment in (one for one in setup.experiments if one.function in (None, "I(Q)")):
        measured = experiment.measured
        area = max(float(np.sum((measured.y - measured.baseline())[measured.fitted])), 1e-6 * measured.y.max())
        curves = experiment.evaluate(Values(vector)).curves
        areas = {one: curve.value[measured.fitted].sum() for one, curve in curves.items()}
        if 0.2 * area < sum(areas.values()) < 2 * area:
            continue
        for component, scale in experiment.scales.items():
            if isinstance(scale, Own) and parameters[scale.index].freedom is not Freedom.FIXED and areas[component] > 0:
                guess = vector[scale.index] * area / len(areas) / areas[component]
                vector[scale.index] = np.clip(guess, parameters[scale.index].low, parameters[scale.index].high)
