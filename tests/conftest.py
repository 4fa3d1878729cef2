import gc
import os
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401 - loads the BLAS libraries that are limited below
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from support.example_runs import example_results

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
threadpool_limits(1)  # two test processes share the cores
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # and so do the commands that they start
gc.set_threshold(20_000)  # collections among the objects of so many libraries are slow
settings.load_profile("seeded")

TESTS = Path(__file__).parent
REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
LONGEST_FIRST = ("system/server", "system/browser", "reference", "release", "webapp", "frontend")


@pytest.fixture(scope="session")
def reference():
    if not REFERENCE.is_dir():
        pytest.skip("the reference data are not in ../shared/reference")
    return REFERENCE


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    """No test sees the user's libraries or leaves an index among them, and no server compiles ahead."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LAMELLA_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("LAMELLA_WARM_UP", "false")
        yield


@pytest.fixture(scope="session")
def fitted(tmp_path_factory, worker_id):
    """CI names one folder for both its runs of pytest, so that each example is fitted once."""
    base = tmp_path_factory.getbasetemp()
    own_folder = (base if worker_id == "master" else base.parent) / "examples"
    with example_results(Path(os.environ.get("EXAMPLE_RESULTS", own_folder))) as results:
        yield results


def pytest_collection_modifyitems(items):
    """The long files go first, so that both processes end together."""
    items.sort(key=_place_in_order)


def _place_in_order(item):
    for place, folder in enumerate(LONGEST_FIRST):
        if item.path.is_relative_to(TESTS / folder):
            return place
    return len(LONGEST_FIRST)


def _fail_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))
