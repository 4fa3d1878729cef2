"""Who is asking."""

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest

from lamella_web.accounts.models import User


def user_of(request: HttpRequest) -> User:
    """The signed-in user of a page or API request."""
    if not isinstance(request.user, User):
        raise PermissionDenied
    return request.user


def administrator_of(request: HttpRequest) -> User:
    user = user_of(request)
    if not user.is_staff:
        raise PermissionDenied("Only an administrator may do this.")
    return user
