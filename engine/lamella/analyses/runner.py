"""Runs analyses. Each is resumable: the outcomes so far are its whole state, and give its next batch of work.

Items of a batch are independent and are plain data, as are their outcomes. So a batch can be spread over processes
or machines, and the result does not depend on how.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from lamella.analyses.compare.analysis import Compare
from lamella.analyses.identify.analysis import Identify
from lamella.analyses.magnetic_search.analysis import MagneticSearch
from lamella.analyses.mode_search.analysis import ModeSearch
from lamella.analyses.modes.analysis import ListModes
from lamella.analyses.refine.analysis import Refine
from lamella.analyses.repeats.analysis import Repeats
from lamella.analyses.rigid_units.analysis import RigidUnits
from lamella.analyses.section.analysis import CutSection
from lamella.analyses.series.analysis import Series
from lamella.analyses.simulate.analysis import Simulate
from lamella.analyses.subgroup_search.analysis import SubgroupSearch
from lamella.analyses.surface.analysis import Surface
from lamella.analyses.total_scattering.analysis import TotalScattering
from lamella.analyses.worker_pool import WorkerPool
from lamella.fit.progress import Progress
from lamella.model.model import Model
from lamella.results.outcome import Outcome
from lamella.results.result import Result

Item = dict[str, Any]
Report = Callable[[Progress], None]


class Analysis(Protocol):
    def check(self, model: Model) -> None: ...

    def size(self, model: Model) -> int:
        """About how many items there will be in all."""
        ...

    def batch(self, model: Model, outcomes: list[Outcome]) -> list[Item]:
        """The next items, given the outcomes of all earlier ones in order. None are left at the end."""
        ...

    def work(self, model: Model, item: Item, progress: Report) -> Outcome: ...

    def finish(self, model: Model, outcomes: list[Outcome]) -> Result: ...


ANALYSES: dict[str, Analysis] = {
    "refine": Refine(),
    "repeats": Repeats(),
    "series": Series(),
    "simulate": Simulate(),
    "modes": ListModes(),
    "rigid-units": RigidUnits(),
    "total-scattering": TotalScattering(),
    "compare": Compare(),
    "section": CutSection(),
    "subgroup-search": SubgroupSearch(),
    "surface": Surface(),
    "identify": Identify(),
    "magnetic-search": MagneticSearch(),
    "mode-search": ModeSearch(),
}


def analysis_of(model: Model) -> Analysis:
    return ANALYSES[model.section.analysis.kind]


def check(model: Model) -> None:
    """Raises InputError if the model or one of its files has a mistake. Nothing is calculated."""
    analysis_of(model).check(model)


def _silent(progress: Progress) -> None:
    pass


def work(model: Model, item: Item, progress: Report = _silent) -> Outcome:
    with threadpool_limits(1):  # the matrices are small, and idle BLAS threads slow other processes down
        return analysis_of(model).work(model, item, progress)


def overall(progress: Progress, done: int, size: int) -> Progress:
    """One item's progress as that of the whole analysis."""
    message = progress.message if size == 1 else f"{min(done + 1, size)} of {size}: {progress.message}"
    return replace(progress, message=message, fraction=min((done + progress.fraction) / size, 1.0))


def run(model: Model, progress: Report | None = None, processes: int = 1) -> Result:
    """Runs the model's analysis, on several `processes` if it has independent parts.

    An exception raised by `progress` stops it.
    """
    started, report, analysis = time.perf_counter(), progress or _silent, analysis_of(model)
    size, outcomes, pool = analysis.size(model), list[Outcome](), None
    if size > 1:
        analysis.check(model)
    finished: dict[int, Outcome] = {}

    def here(item: Item) -> Outcome:
        return work(model, item, lambda part: report(overall(part, len(outcomes) + len(finished), size)))

    with ExitStack() as stack:
        while items := analysis.batch(model, outcomes):
            # Where a long first item is known to lead to many, the other processes start meanwhile.
            expected = size if getattr(analysis, "widens", False) else len(items)
            if pool is None and processes > 1 and expected > 1:
                pool = WorkerPool(partial(work, model), min(processes, expected) - 1)
                stack.callback(pool.close)
                pool.start()
            for index, outcome in pool.outcomes(items, here) if pool and items[1:] else enumerate(map(here, items)):
                finished[index] = outcome
            outcomes += [finished.pop(index) for index in range(len(items))]
        if pool:
            pool.wind_down()
        result = analysis.finish(model, outcomes)
    result.summary["seconds"] = round(time.perf_counter() - started, 3)
    report(
        Progress("finished", 1.0, result.summary["rwp"], sum(stage["iterations"] for stage in result.summary["stages"]))
    )
    return result
