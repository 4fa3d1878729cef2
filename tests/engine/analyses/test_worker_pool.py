"""A batch is shared between this process and another."""

import os
import time
from contextlib import closing

import pytest

from lamella.analyses.worker_pool import WorkerPool


def test_a_helper_takes_what_this_process_is_too_busy_for_and_its_errors_come_back(tmp_path):
    def wait_for(path):
        while not path.exists():
            time.sleep(0.01)
        return "here"

    def here(item):
        return wait_for(item.with_name("last"))

    (tmp_path / "again").mkdir()
    (tmp_path / "again" / "taken").mkdir()
    with closing(WorkerPool(os.mkdir, 1)) as pool:
        found = dict(pool.outcomes([tmp_path / name for name in ("first", "second", "last")], here))
        assert found == {0: "here", 1: None, 2: None}
        with pytest.raises(FileExistsError):
            list(pool.outcomes([tmp_path / "again" / name for name in ("taken", "taken", "last")], here))
