"""The drafts that a project keeps for the workbench."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse

from lamella_web.accounts.requests import user_of
from lamella_web.api.common import NOTHING, PAGE, Text, page_of, paged, respond, validated
from lamella_web.projects import saved_drafts
from lamella_web.projects.models import NAME_LENGTH, Role, SavedDraft
from lamella_web.projects.saved_drafts import DraftContent
from lamella_web.projects.sharing import project_for

_LAST_REVISION = 2**31 - 2
"""One below the greatest number that the column holds on PostgreSQL."""


class DraftContentSerializer(serializers.Serializer[Any]):
    text = Text(allow_blank=True, trim_whitespace=False, help_text="The model's YAML. It may have mistakes.")
    files = serializers.DictField(child=Text(), default=dict, help_text="The SHA-256 of each uploaded file, by name.")
    title = Text(allow_blank=True, default="", max_length=NAME_LENGTH)
    step = serializers.UUIDField(
        allow_null=True,
        default=None,
        help_text="The run that it goes on from. One that the project does not have, or no longer, is saved as null.",
    )


class NewDraftSerializer(DraftContentSerializer):
    id = serializers.UUIDField(required=False, help_text="With an id of your own, the request is safe to repeat.")
    second_version = serializers.BooleanField(default=False, help_text="Whether it is split off after a conflict.")


class DraftChangeSerializer(DraftContentSerializer):
    revision = serializers.IntegerField(min_value=1, max_value=_LAST_REVISION, help_text="The one that you last read.")


class DraftDeletionSerializer(serializers.Serializer[Any]):
    revision = serializers.IntegerField(required=False, min_value=1, help_text="Deletes it only at this revision.")


class SavedDraftSerializer(serializers.Serializer[SavedDraft]):
    id = serializers.UUIDField()
    url = serializers.SerializerMethodField()
    page = serializers.SerializerMethodField()
    project = serializers.UUIDField(source="project_id")
    author = serializers.CharField(source="author.username", help_text="Who saved it last.")
    title = serializers.CharField()
    step = serializers.UUIDField(source="step_id", allow_null=True)
    second_version = serializers.BooleanField()
    revision = serializers.IntegerField()
    saved = serializers.DateTimeField()

    def get_url(self, draft: SavedDraft) -> str:
        return reverse("api:saved-draft", args=[draft.project_id, draft.pk], request=self.context["request"])

    def get_page(self, draft: SavedDraft) -> str:
        return str(self.context["request"].build_absolute_uri(draft.get_absolute_url()))


class SavedDraftDetailSerializer(SavedDraftSerializer):
    text = serializers.CharField()
    files = serializers.DictField(source="digests", child=serializers.CharField())


def _content(form: Mapping[str, Any]) -> DraftContent:
    """`form` is the JSON that DraftContentSerializer accepts."""
    return DraftContent(form["text"], form["files"], form["title"], form["step"])


@extend_schema(
    methods=["GET"], operation_id="projects_drafts_list", parameters=[PAGE], responses=page_of(SavedDraftSerializer)
)
@extend_schema(methods=["POST"], request=NewDraftSerializer, responses={201: SavedDraftDetailSerializer})
@api_view(["GET", "POST"])
def drafts(request: Request, pk: UUID) -> Response:
    """A project's drafts, the last saved first. An editor can add one."""
    user = user_of(request)
    if request.method != "POST":
        return paged(request, SavedDraftSerializer, saved_drafts.listed(project_for(user, pk)))
    project = project_for(user, pk, Role.EDITOR)
    form = validated(NewDraftSerializer, request.data)
    created = saved_drafts.create(project, user, _content(form), form.get("id"), form["second_version"])
    return respond(request, SavedDraftDetailSerializer, created, 201)


@extend_schema(methods=["GET", "PUT"], request=DraftChangeSerializer, responses=SavedDraftDetailSerializer)
@extend_schema(methods=["DELETE"], parameters=[DraftDeletionSerializer], responses=NOTHING)
@api_view(["GET", "PUT", "DELETE"])
def draft(request: Request, pk: UUID, draft_id: UUID) -> Response:
    """An editor can replace or delete a draft. If it has moved on from `revision`, the answer is 409."""
    user = user_of(request)
    project = project_for(user, pk, Role.VIEWER if request.method == "GET" else Role.EDITOR)
    stored = get_object_or_404(project.drafts, pk=draft_id)
    if request.method == "DELETE":
        saved_drafts.delete(stored, validated(DraftDeletionSerializer, request.query_params.dict()).get("revision"))
        return Response(status=204)
    if request.method == "PUT":
        form = validated(DraftChangeSerializer, request.data)
        stored = saved_drafts.save(stored, user, _content(form), form["revision"])
    return respond(request, SavedDraftDetailSerializer, stored)
