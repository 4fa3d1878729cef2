"""Keeps a sample of all that users store, as this version writes it: python tests/release/stored.py

It is run once for a release. The samples are never written again, since later releases must open them as they are.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import lamella
from lamella.search_match.library.starter import starter_cifs
from support.toolkit import counts, diamond, model_of

STORED = Path(__file__).with_name("stored")
HALF_DONE = sorted(STORED.glob("*-half-done"))
"""The samples that half_done.py writes."""
RELEASES = sorted(set(STORED.iterdir()) - set(HALF_DONE))
MANAGE = [sys.executable, str(Path(__file__).resolve().parents[2] / "manage.py")]
FILL = """
from pathlib import Path
from django.conf import settings
from django.core.management import call_command
from lamella_web.accounts.models import User
from lamella_web.jobs import lifecycle, scheduling, tasks
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects import archives
from lamella_web.projects.models import Project

call_command("migrate", verbosity=0)
lifecycle.wake = lambda *_: True
user = User.local()
files = {name: Path(name).read_bytes() for name in ("model.yaml", "data.xy")}
project = Project.start(user, "Stacking in Å")
project.members.create(user=User.objects.create_user("colleague"), role="viewer")
submit(project, user, Submission(files, title="Finished"))
while step := scheduling.claim("main"):
    tasks.execute(step)
submit(project, user, Submission(files, title="Waiting"))
for report in Path(settings.LAMELLA_HOME).rglob("report.html"):
    report.unlink()  # it holds a copy of BokehJS
Path("project.zip").write_bytes(archives.export_project(project).read())
call_command("backup", "backup.zip")
"""


def keep(folder):
    folder.mkdir(parents=True)
    document = diamond()
    document["patterns"]["lab"]["instrument"]["profile"] = {"w": 0.05}
    truth = model_of(document).edited({("parameters", "pa"): 0.7})
    (folder / "data.xy").write_bytes(counts(lamella.simulate(truth, (38, 80, 0.1))))
    text = lamella.examples()["diamond"].files()["model.yaml"].decode().replace("    range: [12, 148]\n", "")
    (folder / "model.yaml").write_text(
        text.replace("diamond.xy", "data.xy").replace("CuKa", "1.5418"), encoding="utf-8"
    )
    lamella.run(lamella.load_model(folder / "model.yaml")).write(folder / "result")
    names = ("diamond.cif", "rutile.cif", "halite.cif")
    cifs = [(name, starter_cifs()[name]) for name in names]
    lamella.Library(folder / "minerals.library").update([*cifs, ("empty.cif", b"data_x\n")])
    with tempfile.TemporaryDirectory() as home:
        subprocess.run([*MANAGE, "shell", "-c", FILL], cwd=folder, env=os.environ | {"LAMELLA_HOME": home}, check=True)
        for secret in Path(home).glob("secret-key*"):
            secret.unlink()
        shutil.make_archive(folder / "home", "zip", home)


if __name__ == "__main__":
    keep(STORED / version("lamella"))
