"""A run is the record of one analysis. Its inputs never change, and its state moves only through `lifecycle`."""

import uuid
from pathlib import Path

from django.db import models
from django.urls import reverse

from lamella_web.accounts.models import User
from lamella_web.projects.models import Project, Upload

TITLE_LENGTH = 200


class State(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (State.QUEUED, State.RUNNING)


class Run(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="runs")
    author = models.ForeignKey(User, on_delete=models.PROTECT, related_name="runs")
    title = models.CharField(max_length=TITLE_LENGTH)
    model_file = models.CharField(max_length=255)
    # Blank when the model names its own pattern.
    data_file = models.CharField(max_length=255, blank=True)
    created = models.DateTimeField(auto_now_add=True)

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED, db_index=True)
    attempt = models.PositiveIntegerField(default=0)
    started = models.DateTimeField(null=True)
    finished = models.DateTimeField(null=True)

    stage = models.TextField(blank=True)
    fraction = models.FloatField(default=0)
    iteration = models.PositiveIntegerField(default=0)
    rwp = models.FloatField(null=True)
    # Why the run failed: a list of {message, file, line}.
    problems = models.JSONField(default=list)

    class Meta:
        ordering = ("-created",)
        indexes = (models.Index(fields=["project", "-created"]),)

    @classmethod
    def open_to(cls, user: User) -> "models.QuerySet[Run]":
        return cls.objects.filter(project__in=Project.open_to(user)).select_related("project")

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    @property
    def unfinished(self) -> bool:
        return self.state in UNFINISHED

    @property
    def folder(self) -> Path:
        """Each attempt writes to a folder of its own, so one that was given up cannot spoil the result."""
        return self.project.folder / "runs" / str(self.id) / str(self.attempt)

    def uploads(self) -> dict[str, Upload]:
        return {entry.name: entry.upload for entry in self.inputs.select_related("upload__project")}

    def outputs(self) -> dict[str, Path]:
        return {path.name: path for path in sorted(self.folder.iterdir())} if self.state == State.DONE else {}


class RunInput(models.Model):
    run = models.ForeignKey(Run, on_delete=models.CASCADE, related_name="inputs")
    name = models.CharField(max_length=255)
    upload = models.ForeignKey(Upload, on_delete=models.RESTRICT, related_name="uses")

    class Meta:
        ordering = ("name",)
        constraints = (models.UniqueConstraint(fields=["run", "name"], name="one_input_per_name"),)
