"""A project owns files and runs, and decides who may see them."""

import hashlib
import tempfile
import uuid
from pathlib import Path

from django.conf import settings
from django.db import models, transaction

from lamella_web.accounts.models import User


class Project(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=200)
    owner = models.ForeignKey(User, on_delete=models.PROTECT, related_name="projects")
    created = models.DateTimeField(auto_now_add=True)

    @classmethod
    def open_to(cls, user: User) -> "models.QuerySet[Project]":
        """Every check of access to a file or a run goes through here."""
        return cls.objects.filter(owner=user)

    @classmethod
    def default_for(cls, user: User) -> "Project":
        with transaction.atomic():
            return user.projects.order_by("created").first() or user.projects.create(name="My work")

    @property
    def folder(self) -> Path:
        return Path(settings.LAMELLA_HOME, "projects", str(self.id))

    def store(self, content: bytes) -> "Upload":
        """Keep `content` in this project, once however often it is uploaded."""
        upload = Upload(project=self, digest=hashlib.sha256(content).hexdigest())
        if not upload.path.exists():
            upload.path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=upload.path.parent, delete=False) as draft:
                draft.write(content)
            Path(draft.name).replace(upload.path)
        return self.uploads.get_or_create(digest=upload.digest, defaults={"size": len(content)})[0]


class Upload(models.Model):
    """A file's content, stored under its SHA-256. Its name belongs to the run that uses it, and never forms a path."""

    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="uploads")
    digest = models.CharField(max_length=64)
    size = models.PositiveBigIntegerField()
    created = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = (models.UniqueConstraint(fields=["project", "digest"], name="one_upload_per_content"),)

    @property
    def path(self) -> Path:
        return self.project.folder / "uploads" / self.digest

    def read(self) -> bytes:
        return self.path.read_bytes()
