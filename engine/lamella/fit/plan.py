"""The automatic plan: which parameters to free, and when."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lamella.errors import InputError
from lamella.fit.least_squares import Minimum, Quadratic
from lamella.fit.objective import Objective, ordered
from lamella.fit.selection import significant
from lamella.model.build import Setup
from lamella.model.parameters import Freedom, Own, Stage, Values

_STAGES = {
    Stage.BACKGROUND: "scale and background",
    Stage.CELL: "peak position and cell",
    Stage.WIDTH: "peak width",
    Stage.FAULTS: "stacking faults",
    Stage.STRUCTURE: "structure",
}
_BLURS = (0.02, 0.006, 0.002)
_EARLY_TOLERANCE, _EARLY_ITERATIONS = 5e-3, 15
_FINAL_GAIN = 0.01
"""The last stage ends when χ² can fall by less than this times its reduced value: shifts of a tenth of an esd."""
_EARLY_SIGNIFICANCE, _FINAL_SIGNIFICANCE = 0.02, 0.002


@dataclass(frozen=True)
class Progress:
    message: str
    fraction: float
    rwp: float | None = None
    iteration: int = 0


@dataclass(frozen=True)
class StageRecord:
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

        def report(quadratic: Quadratic) -> None:
            self.steps += 1
            self.fraction += 0.1 * (self.ceiling - self.fraction)
            self.progress(Progress(name, self.fraction, None if blur else self.rwp(quadratic), self.steps))

        objective = Objective(self.setup, self.vector, self.free, blur)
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
            self.stages.append(StageRecord(name, self.rwp(minimum.quadratic), minimum.iterations, len(self.free)))
        return minimum

    def find_peaks(self, name: str, start: np.ndarray) -> Minimum:
        """Refines the cell as it stands; if the peaks still miss the data, also from blurred patterns inwards."""
        direct = self.descend(name)
        unexplained = sum(
            float(np.sum(((one.y - one.baseline()) * one.inverse_esd) ** 2))
            for one in (experiment.measured for experiment in self.setup.experiments)
        )
        if direct.quadratic.chi_squared < 0.15 * unexplained:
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

    def free_significant(self, last: Stage, threshold: float) -> list[int]:
        candidates = [index for index in self.having((Freedom.OPTIONAL,), last) if index not in self.free]
        if not candidates or not self.iterations:
            return []
        objective = Objective(self.setup, self.vector, ordered(self.free, candidates))
        # The second bound is the Bayesian information criterion.
        chosen = significant(objective, candidates, max(threshold, np.log(self.points) / self.points))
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
    for stage, name in _STAGES.items():
        added = set(run.having(always, stage)) - set(run.free)
        run.free = ordered(run.free, list(added))
        if added and stage is Stage.CELL:
            run.find_peaks(name, origin)
        elif added:
            run.descend(name)
        if stage is Stage.FAULTS and run.free_significant(stage, _EARLY_SIGNIFICANCE):
            run.descend("further instrument terms")
        run.fraction, run.ceiling = run.ceiling, run.ceiling + 0.16
    for _ in range(4):
        if not run.free_significant(Stage.STRUCTURE, _FINAL_SIGNIFICANCE):
            break
        run.descend("further significant terms")
    minimum = run.descend("all parameters", final=True)
    return Fit(Objective(setup, run.vector, run.free), minimum, tuple(run.stages))


def _leave_edges(setup: Setup, vector: np.ndarray) -> None:
    """Moves free probabilities off 0 and 1, where the chain falls apart and the layer fractions jump."""
    for index, parameter in enumerate(setup.registry.parameters):
        if parameter.stage is Stage.FAULTS and parameter.freedom is Freedom.MARKED:
            margin = 0.01 * min(parameter.high - parameter.low, 1.0)
            trial = vector.copy()
            trial[index] += margin * ((vector[index] <= parameter.low) * 1 - (vector[index] >= parameter.high) * 1)
            before, after = Values(vector), Values(trial)
            if all(
                (rule(after).value >= np.minimum(rule(before).value, 0)).all() for rule in setup.registry.constraints
            ):
                vector[index] = trial[index]


def _guess_scales(setup: Setup, vector: np.ndarray) -> None:
    """Shares the area above the baseline among the phases, unless their scales already come near it."""
    parameters = setup.registry.parameters
    for experiment in setup.experiments:
        measured = experiment.measured
        area = max(float(np.sum((measured.y - measured.baseline())[measured.fitted])), 1e-6 * measured.y.max())
        areas = {
            one: experiment.phase_curve(Values(vector), one).value[measured.fitted].sum() for one in experiment.scales
        }
        if 0.2 * area < sum(areas.values()) < 2 * area:
            continue
        for component, scale in experiment.scales.items():
            if isinstance(scale, Own) and parameters[scale.index].freedom is not Freedom.FIXED and areas[component] > 0:
                guess = vector[scale.index] * area / len(areas) / areas[component]
                vector[scale.index] = np.clip(guess, parameters[scale.index].low, parameters[scale.index].high)
