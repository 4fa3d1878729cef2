"""Spreads a batch over this process and some others. This one works on while the others are still starting."""

import multiprocessing
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

Work = Callable[[Any], Any]
_adopted: list[Work] = []


def _adopt(work: Work) -> None:
    _adopted.append(work)


def _do(item: Any) -> Any:
    return _adopted[0](item)


class WorkerPool:
    """`work` is sent to each process once, so whatever it caches there lasts from item to item."""

    def __init__(self, work: Work, helpers: int) -> None:
        self._pool = ProcessPoolExecutor(helpers, multiprocessing.get_context("spawn"), _adopt, (work,))
        self._threads = ThreadPoolExecutor(helpers)
        self._helpers = helpers
        self._waiting: deque[tuple[Any, Future[Any]]] = deque()

    def start(self) -> None:
        """Starts the processes before there is work for them. A thread does it, as a start blocks for a second."""
        for _ in range(self._helpers):
            self._threads.submit(self._pool.submit, int)

    def _next(self) -> tuple[Any, Future[Any]] | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _feed(self) -> None:
        """Takes an item only when a process is ready for it, so none waits in a queue while another is idle."""
        self._pool.submit(int).result()
        while entry := self._next():
            item, outcome = entry
            try:
                outcome.set_result(self._pool.submit(_do, item).result())
            except BaseException as error:
                outcome.set_exception(error)

    def outcomes(self, items: Sequence[Any], here: Work) -> Iterator[tuple[int, Any]]:
        """Each item's index and outcome, as they are finished. `here` does an item in this process."""
        unseen = {Future[Any](): index for index in range(len(items))}
        self._waiting.extend(zip(items, unseen, strict=True))
        entry = self._next()
        for _ in range(self._helpers):
            self._threads.submit(self._feed)
        while entry:
            item, outcome = entry
            outcome.set_result(here(item))
            for future in [future for future in unseen if future.done()]:
                yield unseen.pop(future), future.result()
            entry = self._next()
        for future in as_completed(unseen):
            yield unseen[future], future.result()

    def wind_down(self) -> None:
        """Lets the processes end while this one goes on."""
        self._threads.submit(self._pool.shutdown)

    def close(self) -> None:
        self._waiting.clear()
        self._threads.shutdown(cancel_futures=True)
        self._pool.shutdown(cancel_futures=True)
