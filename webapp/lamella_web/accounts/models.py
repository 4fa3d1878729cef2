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
LINK_LIFETIME = timedelta(hours=24)
INVITATION_LIFETIME = timedelta(days=7)


def _digest(secret: str) -> str:
    # 256 random bits cannot be guessed, so a fast hash without salt is enough.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class User(AbstractUser):
    """An administrator has `is_staff`. That manages accounts, and makes nobody a member of a project."""

    # Null stands for the site's default.
    disk_quota_mb = models.PositiveIntegerField(null=True, blank=True)
    job_quota = models.PositiveIntegerField(null=True, blank=True)

    @property
    def disk_limit(self) -> int:
        return 10**6 * (settings.LAMELLA_DISK_QUOTA_MB if self.disk_quota_mb is None else self.disk_quota_mb)

    @property
    def job_limit(self) -> int:
        return settings.LAMELLA_JOB_QUOTA if self.job_quota is None else self.job_quota

    @classmethod
    def local(cls) -> "User":
        """The account of whoever can run commands on the server. It has no password."""
        return cls.objects.get_or_create(username=LOCAL, defaults={"password": make_password(None), "is_staff": True})[
            0
        ]


class SignInLink(models.Model):
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="sign_in_links")
    digest = models.CharField(max_length=64, unique=True)
    expires = models.DateTimeField()
    invitation = models.BooleanField(default=False)

    @classmethod
    def issue(cls, user: User, invitation: bool = False) -> str:
        """The path of a new link that signs `user` in once."""
        cls.objects.filter(expires__lte=timezone.now()).delete()
        secret = secrets.token_urlsafe(32)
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
        # Of two requests with one link, only one deletes the row.
        return link.user if link and links.delete()[0] else None


class Token(models.Model):
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    created = models.DateTimeField(default=timezone.now)

    @classmethod
    def issue(cls, user: User, name: str) -> str:
        """The secret of a new API token."""
        secret = f"lamella_{secrets.token_urlsafe(32)}"
        cls.objects.create(user=user, name=one_line(name, 100) or "Unnamed", digest=_digest(secret))
        return secret

    @classmethod
    def find(cls, secret: str) -> "Token | None":
        return cls.objects.select_related("user").filter(digest=_digest(secret), user__is_active=True).first()
