"""What the routes share."""

from typing import IO, Any

from django.http import FileResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, inline_serializer
from rest_framework import serializers
from rest_framework.pagination import PageNumberPagination
from rest_framework.request import Request
from rest_framework.response import Response

FILE = {(200, "application/octet-stream"): OpenApiTypes.BINARY}
NOTHING = {204: None}
PAGE = OpenApiParameter("page", {"type": "integer", "minimum": 1})


class Text(serializers.CharField):
    """A string, and no number in its place."""

    def to_internal_value(self, data: Any) -> str:
        return super().to_internal_value(data) if isinstance(data, str) else self.fail("invalid")


def valid(kind: type[serializers.Serializer[Any]], data: Any) -> dict[str, Any]:
    form = kind(data=data)
    form.is_valid(raise_exception=True)
    return dict(form.validated_data)


def shown(request: Request, kind: type[serializers.Serializer[Any]], thing: Any, status: int = 200) -> Response:
    body = kind(thing, context={"request": request}).data
    return Response(body, status, headers={"Location": body["url"]} if status == 201 and "url" in body else None)


def page_of(kind: type[serializers.Serializer[Any]]) -> Any:
    """The schema of what `paged` gives."""
    link = {key: serializers.URLField(allow_null=True) for key in ("next", "previous")}
    fields: dict[str, Any] = {"count": serializers.IntegerField(), **link, "results": kind(many=True)}
    return inline_serializer(kind.__name__.replace("Serializer", "Page"), fields, many=False)


def paged(request: Request, kind: type[serializers.Serializer[Any]], things: Any) -> Response:
    pages = PageNumberPagination()
    page = pages.paginate_queryset(things, request)
    return pages.get_paginated_response(kind(page, many=True, context={"request": request}).data)


def download(stream: IO[bytes], name: str) -> FileResponse:
    # Never a type that a browser would run as a page or script of this site.
    return FileResponse(stream, as_attachment=True, filename=name, content_type="application/octet-stream")
