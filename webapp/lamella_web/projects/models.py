"""A project owns files, runs and drafts, and decides who may see them."""

import hashlib
import uuid
from collections.abc import Mapping
from pathlib import Path

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.db import models, transaction
from django.db.models import Sum
from django.template.defaultfilters import filesizeformat
from django.urls import reverse
from django.utils import timezone

from lamella_web.accounts.models import User
from lamella_web.errors import OverQuota
from lamella_web.home import write_whole

NAME_LENGTH = 200
"""In characters. It is the width of a column, so a change needs a migration."""


class Role(models.TextChoices):
    """In rising order of rights."""

    VIEWER = "viewer"
    EDITOR = "editor"
    OWNER = "owner"


class Project(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=NAME_LENGTH)
    # Always an owner, and the one whose disk quota the project uses.
    creator = models.ForeignKey(User, on_delete=models.PROTECT, related_name="projects")
    created = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ("name", "created")

    @classmethod
    def open_to(cls, user: User) -> "models.QuerySet[Project]":
        """Every check of access to a file or a run goes through here."""
        return cls.objects.filter(members__user=user)

    @classmethod
    def start(cls, user: User, name: str) -> "Project":
        with transaction.atomic():
            project = user.projects.create(name=name)
            project.members.create(user=user, role=Role.OWNER)
        return project

    @classmethod
    def default_for(cls, user: User) -> "Project":
        """The user's oldest project that nobody else can see."""
        private = user.projects.annotate(people=models.Count("members")).filter(people=1).order_by("created")
        if project := private.first():
            return project
        with transaction.atomic():
            User.objects.select_for_update().get(pk=user.pk)
            return private.first() or cls.start(user, "My work")

    def get_absolute_url(self) -> str:
        return reverse("project", args=[self.pk])

    def role_of(self, user: User) -> str | None:
        return self.members.filter(user=user).values_list("role", flat=True).first()

    def allows(self, user: User, role: Role) -> bool:
        sufficient_roles = Role.values[Role.values.index(role) :]
        return self.role_of(user) in sufficient_roles

    def require(self, user: User, role: Role) -> None:
        if not self.allows(user, role):
            raise PermissionDenied(f"This needs the role of {role} in the project.")

    @property
    def folder(self) -> Path:
        return Path(settings.LAMELLA_HOME, "projects", str(self.id))

    def check_room(self, size: int) -> None:
        used = disk_used(self.creator)
        limit = self.creator.disk_limit
        if used + size > limit:
            raise OverQuota(
                f"The projects of {self.creator.username} hold {filesizeformat(used)}, and this would pass their "
                f"quota of {filesizeformat(limit)}. Delete some runs or drafts, or ask an administrator for more."
            )

    def store(self, contents: Mapping[str, bytes]) -> dict[str, "Upload"]:
        """Keep each content in this project, once however often it is uploaded."""
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
        content_by_digest = {digests[name]: content for name, content in contents.items()}
        known = self.uploads.filter(digest__in=content_by_digest)
        known.update(used=timezone.now())
        new_digests = content_by_digest.keys() - set(known.values_list("digest", flat=True))
        if new_digests:
            self.check_room(sum(len(content_by_digest[digest]) for digest in new_digests))
        uploads = [Upload(project=self, digest=digest, size=len(content_by_digest[digest])) for digest in new_digests]
        for upload in uploads:
            write_whole(upload.path, content_by_digest[upload.digest])
        Upload.objects.bulk_create(uploads, ignore_conflicts=True)
        stored = {upload.digest: upload for upload in known.all()}
        return {name: stored[digest] for name, digest in digests.items()}


def disk_used(user: User) -> int:
    """In bytes. One query for all the sums would join the tables, and count each row many times."""
    uploads = user.projects.aggregate(size=Sum("uploads__size"))["size"] or 0
    results = user.projects.aggregate(size=Sum("runs__size"))["size"] or 0
    drafts = user.projects.aggregate(size=Sum("drafts__size"))["size"] or 0
    return int(uploads) + int(results) + int(drafts)


class Member(models.Model):
    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="members")
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=10, choices=Role)

    class Meta:
        ordering = ("pk",)
        constraints = (models.UniqueConstraint(fields=["user", "project"], name="one_role_per_user"),)


class Upload(models.Model):
    """A file's content, stored under its SHA-256. Its name belongs to the run that uses it, and never forms a path."""

    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="uploads")
    digest = models.CharField(max_length=64)
    size = models.PositiveBigIntegerField()
    # When it was last uploaded. A form that is still open may refer to it.
    used = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = (models.UniqueConstraint(fields=["project", "digest"], name="one_upload_per_content"),)

    @property
    def path(self) -> Path:
        return self.project.folder / "uploads" / self.digest

    def read(self) -> bytes:
        return self.path.read_bytes()


class SavedDraft(models.Model):
    """A model that is being written in the workbench. It changes only through `saved_drafts`."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="drafts")
    # Who saved it last.
    author = models.ForeignKey(User, on_delete=models.PROTECT, related_name="drafts")
    title = models.CharField(max_length=NAME_LENGTH, blank=True)
    text = models.TextField(blank=True)
    # The run that it goes on from.
    step = models.ForeignKey("jobs.Run", on_delete=models.SET_NULL, null=True, related_name="drafts")
    # Whether it was split off from a draft that two tabs changed at once.
    second_version = models.BooleanField(default=False)
    revision = models.PositiveIntegerField(default=1)
    saved = models.DateTimeField(default=timezone.now)
    # In bytes, without its files, which count as uploads.
    size = models.PositiveBigIntegerField(default=0)

    class Meta:
        ordering = ("-saved",)

    def get_absolute_url(self) -> str:
        return reverse("workbench", query={"draft": str(self.pk)})

    def uploads(self) -> dict[str, Upload]:
        return {file.name: file.upload for file in self.files.select_related("upload__project")}

    def digests(self) -> dict[str, str]:
        return dict(self.files.values_list("name", "upload__digest"))


class DraftFile(models.Model):
    draft = models.ForeignKey(SavedDraft, on_delete=models.CASCADE, related_name="files")
    name = models.CharField(max_length=255)
    upload = models.ForeignKey(Upload, on_delete=models.RESTRICT, related_name="draft_uses")

    class Meta:
        # As they were added, which is the order of the workbench's lists.
        ordering = ("pk",)
        constraints = (models.UniqueConstraint(fields=["draft", "name"], name="one_draft_file_per_name"),)
