"""A run is the record of one analysis. Its inputs never change, and its state moves only through `lifecycle`."""

import uuid
from pathlib import Path

from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone

from lamella_web.accounts.models import User
from lamella_web.projects.models import Project, Upload

TITLE_LENGTH = 200
"""In characters. It is the width of a column, so a change needs a migration."""
NOTE_LENGTH = 5000
"""In characters. A judgement: a page of a notebook."""


def analysis_label(kind: str) -> str:
    return kind.replace("-", " ").capitalize()


class State(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (State.QUEUED, State.RUNNING)


class Lane(models.TextChoices):
    """Quick runs have a worker of their own."""

    QUICK = "quick"
    MAIN = "main"


class Run(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="runs")
    author = models.ForeignKey(User, on_delete=models.PROTECT, related_name="runs")
    # The run that this one repeats or continues.
    parent = models.ForeignKey("self", on_delete=models.SET_NULL, null=True, related_name="children")
    # The first step of the refinement that this run is a later step of. A first step has none.
    root = models.ForeignKey("self", on_delete=models.SET_NULL, null=True, related_name="later_steps")
    title = models.CharField(max_length=TITLE_LENGTH)
    note = models.TextField(blank=True, default="")
    starred = models.BooleanField(default=False)
    model_file = models.CharField(max_length=255)
    # Blank when the model names its own pattern.
    data_file = models.CharField(max_length=255, blank=True)
    analysis = models.CharField(max_length=40, default="refine")
    # Blank unless the run was under way when an upgrade changed the default plan: all its fits must follow one.
    plan = models.CharField(max_length=10, blank=True)
    seed = models.BigIntegerField(null=True)
    # Of the Lamella that computed the result; until then, of the one that accepted the run.
    version = models.CharField(max_length=40, blank=True)
    created = models.DateTimeField(default=timezone.now)
    idempotency_key = models.CharField(max_length=64, null=True)
    fingerprint = models.CharField(max_length=64, blank=True)

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED, db_index=True)
    lane = models.CharField(max_length=10, choices=Lane, default=Lane.MAIN)
    started = models.DateTimeField(null=True)
    finished = models.DateTimeField(null=True)
    # When a worker last took one of its steps.
    served = models.DateTimeField(null=True)
    # Summed over its finished steps.
    seconds = models.FloatField(default=0)
    items_done = models.PositiveIntegerField(default=0)
    # The attempt whose folder is the result, and the bytes in it.
    result_attempt = models.PositiveIntegerField(default=0)
    size = models.PositiveBigIntegerField(default=0)

    stage = models.TextField(blank=True)
    fraction = models.FloatField(default=0)
    iteration = models.PositiveIntegerField(default=0)
    rwp = models.FloatField(null=True)
    # The latest picture of the work in progress, as JSON; blank once the run has ended.
    glimpse = models.TextField(blank=True, default="")
    # Why the run failed: a list of {message, file, line}.
    problems = models.JSONField(default=list)

    class Meta:
        ordering = ("-created",)
        indexes = (
            models.Index(fields=["project", "-created"]),
            models.Index(fields=["-created"]),
            models.Index(fields=["author", "served"]),
        )
        constraints = (models.UniqueConstraint(fields=["author", "idempotency_key"], name="one_run_per_key"),)

    @classmethod
    def open_to(cls, user: User) -> "models.QuerySet[Run]":
        return cls.objects.filter(project__in=Project.open_to(user)).select_related("project", "author")

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    @property
    def unfinished(self) -> bool:
        return self.state in UNFINISHED

    @property
    def analysis_label(self) -> str:
        return analysis_label(self.analysis)

    @property
    def first_step_id(self) -> uuid.UUID:
        """What all the steps of a refinement have in common."""
        return self.root_id or self.pk

    def refinement(self) -> "models.QuerySet[Run]":
        """This run and the other steps of its refinement, oldest first."""
        return Run.objects.filter(Q(pk=self.first_step_id) | Q(root=self.first_step_id)).order_by("created")

    def folder_of(self, attempt: int) -> Path:
        """Each attempt writes to a folder of its own, so one that was given up cannot spoil the result."""
        return self.project.folder / "runs" / str(self.id) / str(attempt)

    @property
    def folder(self) -> Path:
        return self.folder_of(self.result_attempt)

    def uploads(self) -> dict[str, Upload]:
        return {run_input.name: run_input.upload for run_input in self.inputs.select_related("upload__project")}

    def contents(self) -> dict[str, bytes]:
        return {name: upload.read() for name, upload in self.uploads().items()}

    def outputs(self) -> dict[str, Path]:
        if self.state != State.DONE:
            return {}
        return {path.name: path for path in sorted(self.folder.iterdir())}


class RunInput(models.Model):
    run = models.ForeignKey(Run, on_delete=models.CASCADE, related_name="inputs")
    name = models.CharField(max_length=255)
    upload = models.ForeignKey(Upload, on_delete=models.RESTRICT, related_name="uses")

    class Meta:
        ordering = ("name",)
        constraints = (models.UniqueConstraint(fields=["run", "name"], name="one_input_per_name"),)


class Step(models.Model):
    """What one worker does at a time. The finished steps of a run are its checkpoint, and go when it ends.

    A step with an `item` computes it. One without asks the analysis for its next items, or else for its result.
    """

    run = models.ForeignKey(Run, on_delete=models.CASCADE, related_name="steps")
    number = models.PositiveIntegerField()
    # JSON as text, since PostgreSQL's own type would reorder keys and respell numbers.
    item = models.TextField(null=True)
    # Compressed JSON.
    outcome = models.BinaryField(null=True)
    # The outcome's `glimpse` as JSON, if it has one.
    glimpse = models.TextField(blank=True, default="")
    state = models.CharField(max_length=10, choices=State, default=State.QUEUED)
    attempt = models.PositiveIntegerField(default=0)
    crashes = models.PositiveIntegerField(default=0)
    host = models.CharField(max_length=255, blank=True)
    process = models.PositiveIntegerField(default=0)
    heartbeat = models.DateTimeField(null=True)

    class Meta:
        ordering = ("number",)
        indexes = (models.Index(fields=["state", "run", "number"]),)
        constraints = (models.UniqueConstraint(fields=["run", "number"], name="one_step_per_number"),)


class LogLine(models.Model):
    run = models.ForeignKey(Run, on_delete=models.CASCADE, related_name="log")
    time = models.DateTimeField(default=timezone.now)
    text = models.TextField()

    class Meta:
        ordering = ("pk",)
