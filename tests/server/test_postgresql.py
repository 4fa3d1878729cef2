import subprocess
import sys

from lab_stack import ROOT, database_url, outside_environment


def test_the_sites_tests_pass_on_postgresql(database_port, tmp_path):
    """Those that rest on locks, ordering, or what a column accepts. Backups are tested on it where they stand."""
    command = [sys.executable, "-m", "pytest", "-n0", "-q", "-p", "no:cacheprovider", f"--basetemp={tmp_path}"]
    command += [f"tests/webapp/test_{name}.py" for name in ("accounts", "api", "archives", "jobs", "scheduling")]
    command += ["tests/webapp/test_schema.py::test_generated_requests_meet_no_fault_and_no_breach_of_the_schema"]
    environment = {**outside_environment(), "LAMELLA_DATABASE_URL": database_url(database_port)}
    assert subprocess.run(command, cwd=ROOT, env=environment, timeout=900).returncode == 0
