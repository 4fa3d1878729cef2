"""What an administrator does with accounts, and what users do with their passwords."""

from django.contrib.auth import authenticate, password_validation
from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from lamella import InputError
from lamella_web.accounts.models import LOCAL, SignInLink, User
from lamella_web.errors import Conflict, storable

MOST_QUOTA = 10**9
"""A round number that fits the 32-bit columns of the quotas."""


def create(username: str, administrator: bool = False, password: str | None = None) -> User:
    """With no password, the account is entered by an invitation."""
    user = User(username=User.normalize_username(storable(username).strip()), is_staff=administrator)
    try:
        user.clean_fields(exclude=["password"])
    except ValidationError as error:
        raise InputError("A user name has up to 150 letters, digits and @ . + - _, with no spaces.") from error
    _give_password(user, password)
    try:
        with transaction.atomic():
            is_taken = user.username.lower() == LOCAL or User.objects.filter(username__iexact=user.username).exists()
            if not is_taken:
                user.save()
                return user
    except IntegrityError:
        pass
    raise Conflict(f"There is already an account named {user.username}.")


def invitation(user: User) -> str:
    """The path of a link that signs `user` in, who can then choose a password. Earlier links stop working."""
    user.sign_in_links.all().delete()
    return SignInLink.issue(user, invitation=True)


def reset(user: User) -> str:
    """For a forgotten password: removes it, ends the user's sessions and tokens, and gives a new invitation."""
    user.tokens.all().delete()
    user.set_unusable_password()
    user.save(update_fields=["password"])
    return invitation(user)


def revoke(user: User, token_id: int) -> None:
    """Unused sign-in links go too, since the token may have made them."""
    get_object_or_404(user.tokens, pk=token_id).delete()
    user.sign_in_links.all().delete()


def update(user: User, by: User, **changes: bool | int | None) -> None:
    keeps_rights = changes.get("is_staff", True) and changes.get("is_active", True)
    if user == by and not keeps_rights:
        raise Conflict("You cannot close or demote your own account. Ask another administrator.")
    for key, value in changes.items():
        setattr(user, key, value)
    user.save(update_fields=list(changes))


def change_password(request: HttpRequest, user: User, old: str, new: str) -> None:
    # Through `authenticate`, wrong guesses count as they do at signing in.
    if user.has_usable_password() and authenticate(request, username=user.username, password=storable(old)) is None:
        raise InputError("The present password is wrong.")
    user.sign_in_links.all().delete()
    _give_password(user, new)
    user.save(update_fields=["password"])


def _give_password(user: User, password: str | None) -> None:
    try:
        if password is not None:
            password_validation.validate_password(password, user)
    except ValidationError as error:
        raise InputError(" ".join(error.messages)) from error
    user.set_password(password and storable(password))
