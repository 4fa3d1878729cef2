"""The health route, and errors in the form that the caller expects."""

import os

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views import defaults
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from lamella_web.api.errors import plain_error
from lamella_web.celery import broker_answers
from lamella_web.jobs.models import Step


@login_not_required
@never_cache
@require_safe
def health(request: HttpRequest) -> HttpResponse:
    try:
        Step.objects.exists()
        database = True
    except (DatabaseError, InterfaceError):
        database = False
    parts = {"database": database, "storage": os.access(settings.LAMELLA_HOME, os.W_OK), "broker": broker_answers()}
    return JsonResponse(parts, status=200 if all(parts.values()) else 503)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if request.path.startswith("/api/"):
        return plain_error("There is no such route.", 404)
    return defaults.page_not_found(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    if request.path.startswith("/api/"):
        return plain_error("Lamella met an unexpected fault. The server's log has the details.", 500)
    return defaults.server_error(request)
