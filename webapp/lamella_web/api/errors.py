"""Every error of the API has one shape: {"errors": [{"message", "file", "line"}]}."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from rest_framework.exceptions import APIException
from rest_framework.response import Response
from rest_framework.views import exception_handler

from lamella import InputError
from lamella.errors import Problem


class NoResult(APIException):
    status_code = 409
    default_detail = "The run has no result."


def _body(problems: Iterable[Problem]) -> dict[str, Any]:
    return {"errors": [asdict(problem) for problem in problems]}


def _messages(detail: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(detail, dict):
        for key, value in detail.items():
            yield from _messages(value, prefix if key in ("detail", "non_field_errors") else f"{prefix}{key}: ")
    elif isinstance(detail, list):
        for value in detail:
            yield from _messages(value, prefix)
    else:
        yield f"{prefix}{detail}"


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, InputError):
        return Response(_body(error.problems), status=400)
    response = exception_handler(error, context)
    if response is not None:
        response.data = _body(map(Problem, _messages(response.data)))
    return response
