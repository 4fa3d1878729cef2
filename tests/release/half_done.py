"""Keeps a site whose runs this version left half done, with their results: python tests/release/half_done.py

Like stored.py, it is run once for a release, and the sample is never written again. The patterns are those of the
bundled examples, which are simulated. With the argument `finish`, it works through the runs of LAMELLA_HOME instead.
"""

import json
import os
import shutil
import sys
import tempfile
import zipfile
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import django
from django.core.management import call_command
from django.db import connection

import lamella

STORED = Path(__file__).with_name("stored")
LONG_AGO = datetime(2025, 1, 1, tzinfo=UTC)


def example(name, analysis=None, changes=None):
    """The files of a bundled example, with another analysis or other changes to its model."""
    files = dict(lamella.examples()[name].files())
    changes = dict(changes or {})
    if analysis:
        changes["analysis",] = analysis
    model = lamella.read_model("model.yaml", lamella.NamedFiles(files))
    return {**files, "model.yaml": model.edited(changes).text.encode()}


def diamond(analysis, changes=None):
    return example("diamond", analysis, {("patterns", "lab", "range"): [38, 56], **(changes or {})})


def series(chained):
    patterns = [{"file": f"{kelvin}K.xy", "at": kelvin} for kelvin in (300, 500, 700)]
    analysis = {"kind": "series", "chained": chained, "patterns": patterns}
    return example("series", analysis, {("patterns", "lab", "range"): [35, 80]})


def mode_search(**keys):
    analysis = {"kind": "mode-search", "basis": "2a,2b,2c", **keys}
    ranges = {("patterns", "xray", "range"): [20, 45], ("patterns", "tof", "range"): [70_000, 102_000]}
    return example("wo3-modes", analysis, ranges)


def submissions():
    """The files of each run, by its title."""
    rivals = {"faulted": {}, "half": {"fix": {"pa": 0.5}}, "mostly cubic": {"fix": {"pa": 0.8}}}
    surface = {"kind": "surface", "axes": {"pa": [0.5, 0.9, 9]}, "optimiser": "downhill", "starts": 3, "steps": 10}
    ensemble = {
        ("phases", "diamond", "method"): "ensemble",
        ("phases", "diamond", "ensemble"): {"structures": 20, "layers": 40},
    }
    return {
        "restarts": diamond({"kind": "refine", "restarts": 3}),
        "compare": diamond({"kind": "compare", "models": rivals}),
        "surface": diamond(surface),
        "repeats": diamond({"kind": "repeats", "count": 3}, ensemble),
        "chained series": series(chained=True),
        "spread series": series(chained=False),
        "subgroup search": example("wo3-subgroups", changes={("patterns", "lab", "range"): [20, 62]}),
        "mode search": mode_search(method="inclusion"),
        "magnetic search": example("magnetic-order"),
        "identify": example("identify", changes={("patterns", "lab", "range"): [20, 55]}),
    }


def open_site():
    """That of LAMELLA_HOME, with this process as its only worker and no broker."""
    os.environ["DJANGO_SETTINGS_MODULE"] = "lamella_web.settings"
    django.setup()
    call_command("migrate", verbosity=0)
    from lamella_web.jobs import lifecycle

    lifecycle.wake = lambda *_: True


def work_to_the_end():
    """Gives the steps that were taken."""
    from lamella_web.jobs import scheduling, tasks

    steps = []
    while step := scheduling.claim("main"):
        tasks.execute(step)
        steps.append(step)
    return steps


def step_to_lose(steps):
    """The number of a late step with an item. If there is such, one of its batch is done and another waits."""
    numbers = [step.number for step in steps if step.item is not None]
    inside_a_batch = [number for number in numbers if number - 1 in numbers and number + 1 in numbers]
    candidates = inside_a_batch or numbers[1:]
    return candidates[len(candidates) // 2]


def leave_half_done(title, files):
    """Gives the content of result.json from an undisturbed run of the same files."""
    from lamella_web.accounts.models import User
    from lamella_web.jobs import scheduling, tasks
    from lamella_web.jobs.models import Run, Step
    from lamella_web.jobs.submission import Submission, submit
    from lamella_web.projects import run_access
    from lamella_web.projects.models import Project

    user = User.local()
    project = Project.default_for(user)
    submission = Submission(files, "model.yaml", "", title)

    undisturbed = submit(project, user, submission)
    lost = step_to_lose(work_to_the_end())
    undisturbed.refresh_from_db()
    assert undisturbed.state == "done", undisturbed.problems
    result = (undisturbed.folder / "result.json").read_bytes()
    run_access.delete(undisturbed)

    run = submit(project, user, submission)
    while (step := scheduling.claim("main")).number != lost:
        tasks.execute(step)
    Step.objects.filter(pk=step.pk).update(heartbeat=LONG_AGO)
    run.steps.exclude(host="").update(host="lost-machine", process=1)
    Run.objects.filter(pk=run.pk).update(lane="quick")  # out of this worker's reach while the others are made
    return result


def keep(folder):
    with tempfile.TemporaryDirectory() as home:
        os.environ["LAMELLA_HOME"] = home
        open_site()
        from lamella_web.accounts.models import User
        from lamella_web.jobs.models import Run

        results = {title: leave_half_done(title, files) for title, files in submissions().items()}
        Run.objects.update(lane="main")
        User.objects.update(job_quota=len(results))
        connection.cursor().execute("VACUUM")
        connection.close()
        shutil.rmtree(Path(home, "libraries"), ignore_errors=True)  # the starter library is made again on demand
        folder.mkdir()
        shutil.make_archive(folder / "home", "zip", home)
    with zipfile.ZipFile(folder / "results.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for title, result in results.items():
            archive.writestr(f"{title}.json", result)


def finish():
    """Prints, for each run, the steps that it had, those that were taken now, and how it ended."""
    open_site()
    from lamella_web.jobs import lifecycle
    from lamella_web.jobs.models import Run

    stored_states = {run.pk: list(run.steps.values_list("number", "state")) for run in Run.objects.all()}
    lifecycle.sweep()
    steps = work_to_the_end()
    runs = {
        run.title: {
            "stored": stored_states[run.pk],
            "taken": [step.number for step in steps if step.run_id == run.pk],
            "state": run.state,
            "problems": run.problems,
            "folder": str(run.folder),
        }
        for run in Run.objects.all()
    }
    print(json.dumps(runs))


if __name__ == "__main__":
    if sys.argv[1:] == ["finish"]:
        finish()
    else:
        keep(STORED / f"{version('lamella')}-half-done")
