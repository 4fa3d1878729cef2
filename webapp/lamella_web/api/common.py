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

SerializerClass = type[serializers.Serializer[Any]]


class Text(serializers.CharField):
    """A string, and no number in its place."""

    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            self.fail("invalid")
        return super().to_internal_value(data)


def validated(serializer: SerializerClass, data: object) -> dict[str, Any]:
    """The fields of a request, each of the type that the serializer declares."""
    form = serializer(data=data)
    form.is_valid(raise_exception=True)
    return dict(form.validated_data)


def respond(request: Request, serializer: SerializerClass, instance: object, status: int = 200) -> Response:
    body = serializer(instance, context={"request": request}).data
    response = Response(body, status)
    if status == 201 and "url" in body:
        response["Location"] = body["url"]
    return response


def page_of(serializer: SerializerClass) -> Any:
    """The schema of what `paged` gives."""
    fields: dict[str, serializers.Field[Any, Any, Any, Any]] = {
        "count": serializers.IntegerField(),
        "next": serializers.URLField(allow_null=True),
        "previous": serializers.URLField(allow_null=True),
        "results": serializer(many=True),
    }
    return inline_serializer(serializer.__name__.replace("Serializer", "Page"), fields, many=False)


def paged(request: Request, serializer: SerializerClass, instances: Any, page_size: int | None = None) -> Response:
    pages = PageNumberPagination()
    pages.page_size = page_size or pages.page_size
    page = pages.paginate_queryset(instances, request)
    return pages.get_paginated_response(serializer(page, many=True, context={"request": request}).data)


def download(stream: IO[bytes], name: str) -> FileResponse:
    # Never a type that a browser would run as a page or script of this site.
    return FileResponse(stream, as_attachment=True, filename=name, content_type="application/octet-stream")
