"""Every error of the API has one shape: {"errors": [{"message", "file", "line"}]}."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from django.core.exceptions import SuspiciousOperation
from django.db import InterfaceError, OperationalError
from django.http import JsonResponse
from rest_framework.response import Response
from rest_framework.views import exception_handler

from lamella import InputError
from lamella.errors import Problem
from lamella_web.errors import Busy, Conflict, OverQuota, storable_problem

_MEANINGS = {
    "400": "A mistake in the request or in a file.",
    "401": "The token is missing, unknown or revoked.",
    "403": "Your role does not allow this.",
    "404": "There is no such thing, or none that you may see.",
    "409": "Not possible in the present state.",
    "413": "The disk quota is used up.",
    "415": "The body has the wrong content type.",
    "503": "The server is busy, or its database is away. Try again.",
}
_STATUSES: dict[type[InputError], int] = {Conflict: 409, OverQuota: 413, Busy: 503}


def _body(problems: Iterable[Problem]) -> dict[str, list[dict[str, str | int | None]]]:
    return {"errors": [asdict(storable_problem(problem)) for problem in problems]}


def plain_error(message: str, status: int) -> JsonResponse:
    return JsonResponse(_body([Problem(message)]), status=status)


def _messages(detail: object, prefix: str = "") -> Iterator[str]:
    if isinstance(detail, dict):
        for key, value in detail.items():
            field_label = "" if key in ("detail", "non_field_errors") else f"{key}: "
            yield from _messages(value, prefix + field_label)
    elif isinstance(detail, list):
        for value in detail:
            yield from _messages(value, prefix)
    else:
        yield f"{prefix}{detail}"


def status_of(error: InputError) -> int:
    return _STATUSES.get(type(error), 400)


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, InputError):
        return Response(_body(error.problems), status=status_of(error))
    if isinstance(error, OperationalError | InterfaceError):
        return Response(_body([Problem("The database does not answer. Try again in a moment.")]), status=503)
    if isinstance(error, SuspiciousOperation | RecursionError):
        return Response(_body([Problem("The request is too large, or has too many parts.")]), status=400)
    response = exception_handler(error, context)
    if response is not None:
        response.data = _body(map(Problem, _messages(response.data)))
    return response


def add_to_schema(result: dict[str, Any], **_: object) -> dict[str, Any]:
    """Gives every operation of the OpenAPI document the responses for errors."""
    fields = {
        "message": {"type": "string"},
        "file": {"type": "string", "nullable": True},
        "line": {"type": "integer", "nullable": True},
    }
    problems = {"type": "array", "items": {"type": "object", "properties": fields, "required": list(fields)}}
    result["components"]["schemas"]["Errors"] = {
        "type": "object",
        "properties": {"errors": problems},
        "required": ["errors"],
    }
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Errors"}}}
    for operations in result["paths"].values():
        for operation in operations.values():
            operation["responses"] |= {
                code: {"description": text, "content": content} for code, text in _MEANINGS.items()
            }
    return result
