"""Users and their secrets. A secret is shown once, and only its hash is stored."""

import hashlib
import secrets
from datetime import timedelta

from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import AbstractUser
from django.db import models
from django.urls import reverse
from django.utils import timezone

LINK_LIFETIME = timedelta(hours=24)


def _digest(secret: str) -> str:
    # 256 random bits cannot be guessed, so a fast hash without salt is enough.
    return hashlib.sha256(secret.encode()).hexdigest()


class User(AbstractUser):
    @classmethod
    def local(cls) -> "User":
        """The account of whoever can run commands on the server. It has no password."""
        return cls.objects.get_or_create(username="local", defaults={"password": make_password(None)})[0]


class SignInLink(models.Model):
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="sign_in_links")
    digest = models.CharField(max_length=64, unique=True)
    expires = models.DateTimeField()

    @classmethod
    def issue(cls, user: User) -> str:
        """The path of a new link that signs `user` in once."""
        cls.objects.filter(expires__lte=timezone.now()).delete()
        secret = secrets.token_urlsafe(32)
        cls.objects.create(user=user, digest=_digest(secret), expires=timezone.now() + LINK_LIFETIME)
        return reverse("sign-in-link", args=[secret])

    @classmethod
    def redeem(cls, secret: str) -> User | None:
        links = cls.objects.filter(digest=_digest(secret), expires__gt=timezone.now(), user__is_active=True)
        link = links.first()
        # Of two requests with one link, only one deletes the row.
        return link.user if link and links.delete()[0] else None


class Token(models.Model):
    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    created = models.DateTimeField(auto_now_add=True)

    @classmethod
    def issue(cls, user: User, name: str) -> str:
        """The secret of a new API token."""
        secret = f"lamella_{secrets.token_urlsafe(32)}"
        cls.objects.create(user=user, name=name.strip()[:100] or "Unnamed", digest=_digest(secret))
        return secret

    @classmethod
    def find(cls, secret: str) -> "Token | None":
        return cls.objects.select_related("user").filter(digest=_digest(secret), user__is_active=True).first()
