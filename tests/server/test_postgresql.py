import subprocess
import sys

from lab_stack import ROOT, database_url, outside_environment


def test_the_sites_tests_pass_on_postgresql(database_port, tmp_path):
    command = [sys.executable, "-m", "pytest", "tests/webapp", "-q", "-p", "no:cacheprovider", f"--basetemp={tmp_path}"]
    # Backups are tested on PostgreSQL where they stand.
    command += ["-n0", "--ignore=tests/webapp/test_backups.py"]
    environment = {**outside_environment(), "LAMELLA_DATABASE_URL": database_url(database_port)}
    assert subprocess.run(command, cwd=ROOT, env=environment, timeout=900).returncode == 0
