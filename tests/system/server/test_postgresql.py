import subprocess
import sys

import pytest

from support.lab_stack import ROOT, database_url, outside_environment


@pytest.mark.parametrize("topics", ["jobs scheduling", "accounts api archives schema"])
def test_the_sites_tests_pass_on_postgresql(topics, database_port, tmp_path):
    """Those that rest on locks, ordering, or what a column accepts. Backups are tested on it where they stand."""
    command = [sys.executable, "-m", "pytest", "-n0", "-q", "-p", "no:cacheprovider", f"--basetemp={tmp_path}"]
    command += [str(next(ROOT.glob(f"tests/webapp/*/test_{name}.py"))) for name in topics.split()]
    environment = {**outside_environment(), "LAMELLA_DATABASE_URL": database_url(database_port)}
    assert subprocess.run(command, cwd=ROOT, env=environment, timeout=900).returncode == 0
