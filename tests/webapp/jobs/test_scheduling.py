"""Fair order, the quick lane and quotas."""

import lamella
from lamella.analyses.protocol import Whole
from lamella_web.jobs import lifecycle, scheduling, tasks
from lamella_web.jobs.models import Run
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects import sharing
from lamella_web.projects.models import Project, disk_used


def start(user, files, title=""):
    return submit(Project.default_for(user), user, Submission(files, title=title))


def test_users_take_turns_at_one_worker_whoever_came_first(owner, colleague, diamond):
    users = {"a": owner, "b": colleague("b")[0], "c": colleague("c")[0]}
    for title in ("a1", "a2", "a3", "b1", "b2", "c1"):
        start(users[title[0]], diamond, title)
    order = []
    while step := scheduling.claim("main"):
        order.append(step.run.title)
        lifecycle.finish(step, None, 0)
    assert order == ["a1", "b1", "c1", "a2", "b2", "a3"]


def test_a_spread_run_takes_every_worker_until_someone_else_needs_one(owner, colleague, diamond):
    series = start(owner, diamond)
    lifecycle.spread(scheduling.claim("main"), [Whole()] * 5)
    assert [scheduling.claim("main").run for _ in range(2)] == [series, series]
    late = start(colleague("late")[0], diamond)
    assert [scheduling.claim("main").run for _ in range(2)] == [late, series]


def test_a_run_over_the_job_quota_waits_for_one_to_end(owner, colleague, diamond):
    owner.job_quota = 2
    owner.save()
    runs = [start(owner, diamond) for _ in range(3)]
    assert [scheduling.claim("main").run for _ in range(2)] == runs[:2]
    assert scheduling.claim("main") is None
    other = start(colleague("other")[0], diamond)
    assert scheduling.claim("main").run == other
    lifecycle.cancel(runs[0])
    assert scheduling.claim("main").run == runs[2]


def test_a_simulation_passes_a_long_run_and_a_full_quota(owner, diamond, settings):
    settings.LAMELLA_JOB_QUOTA = 1
    for _ in range(2):
        start(owner, diamond)
    scheduling.claim("main")
    start(owner, {**diamond, "model.yaml": diamond["model.yaml"].replace(b"kind: refine", b"kind: simulate")})
    tasks.work("quick")
    assert list(Run.objects.order_by("created").values_list("state", flat=True)) == ["running", "queued", "done"]


def test_disk_use_is_what_lies_in_the_projects_folder(done, owner, project):
    assert disk_used(owner) == sum(path.stat().st_size for path in project.folder.rglob("*") if path.is_file())


def test_files_over_the_disk_quota_are_refused_and_not_stored(api, site, owner, diamond, attach):
    api.patch(f"/api/v1/users/{owner.pk}/", {"disk_quota_mb": 0}, "application/json")
    assert api.post("/api/v1/runs/", {"files": attach(diamond)}).status_code == 413
    assert site.post("/examples/diamond/run/").status_code == 413
    assert "quota" in site.post("/", {"files": attach(diamond)}).context["problems"][0].message
    assert (disk_used(owner), Run.objects.count()) == (0, 0)


def test_results_count_against_the_quota_of_the_projects_creator(done, owner, project, colleague):
    _, client = colleague("editor")
    sharing.share(project, "editor", "editor")
    assert done.size > 10**6 > sum(map(len, lamella.examples()["diamond"].files().values()))
    owner.disk_quota_mb = 1
    owner.save()
    assert client.post(f"/runs/{done.pk}/repeat/").status_code == 413
    assert client.post("/examples/diamond/run/").status_code == 302
