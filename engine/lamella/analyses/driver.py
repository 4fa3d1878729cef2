"""Runs analyses. Each is resumable: the outcomes so far are its whole state, and give its next batch of work.

Items of a batch are independent and are plain data, as are their outcomes. So a batch can be spread over processes
or machines, and the result does not depend on how.
"""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from lamella.analyses.outcome import Outcome
from lamella.analyses.refine import Refine
from lamella.analyses.result import Result
from lamella.analyses.series import Series
from lamella.analyses.simulate import Simulate
from lamella.fit.plan import Progress
from lamella.model.model import Model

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


ANALYSES: dict[str, Analysis] = {"refine": Refine(), "series": Series(), "simulate": Simulate()}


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
    with ExitStack() as stack:
        while items := analysis.batch(model, outcomes):
            if processes > 1 and len(items) > 1:
                if pool is None:
                    pool = ProcessPoolExecutor(min(processes, len(items)), multiprocessing.get_context("spawn"))
                    stack.callback(pool.shutdown, cancel_futures=True)
                for outcome in pool.map(partial(work, model), items):
                    report(overall(Progress("done", 1.0), len(outcomes), size))
                    outcomes.append(outcome)
            else:
                for item in items:
                    outcomes.append(work(model, item, lambda part: report(overall(part, len(outcomes), size))))
    result = analysis.finish(model, outcomes)
    result.summary["seconds"] = round(time.perf_counter() - started, 3)
    report(
        Progress("finished", 1.0, result.summary["rwp"], sum(stage["iterations"] for stage in result.summary["stages"]))
    )
    return result
