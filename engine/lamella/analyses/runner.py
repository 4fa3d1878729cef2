"""Runs an analysis from start to end, in this process and perhaps some others."""

import pkgutil
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import Any

from threadpoolctl import threadpool_limits

from lamella.analyses.protocol import Analysis
from lamella.analyses.table import ANALYSES, SECTIONS
from lamella.analyses.worker_pool import WorkerPool
from lamella.fit.progress import Progress, Report
from lamella.model.model import Model
from lamella.results.result import Result


@cache
def analysis_named(kind: str) -> Analysis[Any, Any]:
    analysis: Analysis[Any, Any] = pkgutil.resolve_name(ANALYSES[SECTIONS[kind]])()
    return analysis


def analysis_of(model: Model) -> Analysis[Any, Any]:
    return analysis_named(model.section.analysis.kind)


def check(model: Model) -> None:
    """Raises InputError if the model or one of its files has a mistake. Nothing is calculated."""
    analysis_of(model).check(model)


def _silent(progress: Progress) -> None:
    pass


def work(model: Model, item: object, progress: Report = _silent) -> object:
    """The outcome of one item."""
    analysis = analysis_of(model)  # first, as the limit reaches only the libraries that are loaded
    with threadpool_limits(1):  # the matrices are small, and idle BLAS threads slow other processes down
        return analysis.work(model, item, progress)


def overall(progress: Progress, done: int, size: int) -> Progress:
    """One item's progress as that of the whole analysis."""
    message = progress.message if size == 1 else f"{min(done + 1, size)} of {size}: {progress.message}"
    return replace(progress, message=message, fraction=min((done + progress.fraction) / size, 1.0))


def run(model: Model, progress: Report | None = None, processes: int = 1) -> Result:
    """Runs the model's analysis, on several `processes` if it has independent parts.

    An exception raised by `progress` stops it.
    """
    started = time.perf_counter()
    report = progress or _silent
    analysis = analysis_of(model)
    size = analysis.size(model)
    if size > 1:
        analysis.check(model)
    outcomes: list[object] = []
    finished: dict[int, object] = {}
    pool = None

    def work_here(item: object) -> object:
        return work(model, item, lambda part: report(overall(part, len(outcomes) + len(finished), size)))

    with ExitStack() as stack:
        while items := analysis.batch(model, outcomes):
            expected = size if analysis.widens else len(items)
            if pool is None and processes > 1 and expected > 1:
                pool = WorkerPool(partial(work, model), min(processes, expected) - 1)
                stack.callback(pool.close)
                pool.start()
            arrivals = pool.outcomes(items, work_here) if pool and len(items) > 1 else enumerate(map(work_here, items))
            for index, outcome in arrivals:
                finished[index] = outcome
            outcomes += [finished.pop(index) for index in range(len(items))]
        if pool:
            pool.wind_down()
        result = analysis.finish(model, outcomes)
    result.summary["seconds"] = round(time.perf_counter() - started, 3)
    iterations = sum(stage["iterations"] for stage in result.summary["stages"])
    report(Progress("finished", 1.0, result.summary["rwp"], iterations))
    return result
