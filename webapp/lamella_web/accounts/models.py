"""Users and their secrets. A secret is shown once, and only its hash is stored."""

import hashlib
import secrets
from datetime import timedelta

from django.conf import settings
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import AbstractUser
from django.db import models
from django.urls import reverse
from django.utils import timezone

from lamella_web.errors import one_line

LOCAL = "local"
"""The name of the account that `User.local` gives."""
LINK_LIFETIME = timedelta(hours=24)
"""A judgement: time to open the link on another device, against the risk of one that is left lying about."""
INVITATION_LIFETIME = timedelta(days=7)
"""A judgement: longer, as an invitation waits in someone else's mail."""
TOKEN_NAME_LENGTH = 100
"""In characters. It is the width of a column, so a change needs a migration."""
_SECRET_BYTES = 32
"""256 random bits cannot be guessed, so a fast hash without salt is enough to store a secret."""


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class User(AbstractUser):
    """An administrator has `is_staff`. That manages accounts, and makes nobody a member of a project."""

    # Null stands for the site's default.
    disk_quota_mb = models.PositiveIntegerField(null=True, blank=True)
    job_quota = models.PositiveIntegerField(null=True, blank=True)

    @property
    def disk_limit(self) -> int:
        """In bytes."""
        megabytes = settings.LAMELLA_DISK_QUOTA_MB if self.disk_quota_mb is None else self.disk_quota_mb
        return megabytes * 10**6

    @property
    def job_limit(self) -> int:
        return settings.LAMELLA_JOB_QUOTA if self.job_quota is None else self.job_quota

    @classmethod
    def local(cls) -> "User":
        """The account of whoever can run commands on the server. It has no password."""
        defaults = {"password": make_password(None), "is_staff": True}
        user, _ = cls.objects.get_or_create(username=LOCAL, defaults=defaults)
        return user


class SignInLink(models.Model):
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="sign_in_links")
    digest = models.CharField(max_length=64, unique=True)
    expires = models.DateTimeField()
    invitation = models.BooleanField(default=False)

    @classmethod
    def issue(cls, user: User, invitation: bool = False) -> str:
        """The path of a new link that signs `user` in once."""
        cls.objects.filter(expires__lte=timezone.now()).delete()
        secret = secrets.token_urlsafe(_SECRET_BYTES)
        expires = timezone.now() + (INVITATION_LIFETIME if invitation else LINK_LIFETIME)
        cls.objects.create(user=user, digest=_digest(secret), expires=expires, invitation=invitation)
        return reverse("sign-in-link", args=[secret])

    @classmethod
    def valid(cls, secret: str) -> "models.QuerySet[SignInLink]":
        return cls.objects.filter(digest=_digest(secret), expires__gt=timezone.now(), user__is_active=True)

    @classmethod
    def redeem(cls, secret: str) -> User | None:
        links = cls.valid(secret)
        link = links.first()
        if link is None:
            return None
        # Of two requests with one link, only one deletes the row.
        deleted_rows, _ = links.delete()
        return link.user if deleted_rows else None


class Token(models.Model):
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=TOKEN_NAME_LENGTH)
    digest = models.CharField(max_length=64, unique=True)
    created = models.DateTimeField(default=timezone.now)

    @classmethod
    def issue(cls, user: User, name: str) -> str:
        """The secret of a new API token."""
        secret = f"lamella_{secrets.token_urlsafe(_SECRET_BYTES)}"
        cls.objects.create(user=user, name=one_line(name, TOKEN_NAME_LENGTH) or "Unnamed", digest=_digest(secret))
        return secret

    @classmethod
    def find(cls, secret: str) -> "Token | None":
        return cls.objects.select_related("user").filter(digest=_digest(secret), user__is_active=True).first()
