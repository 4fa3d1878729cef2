"""Projects, their members and their archives."""

from typing import Any
from uuid import UUID

from django.http import FileResponse
from django.utils.text import slugify
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view, parser_classes
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from lamella_web.accounts.requests import user_of
from lamella_web.api.common import FILE, NOTHING, PAGE, Text, download, page_of, paged, respond, validated
from lamella_web.projects import archives, sharing
from lamella_web.projects.models import NAME_LENGTH, Project, Role


class ProjectSerializer(serializers.Serializer[Any]):
    id = serializers.UUIDField(read_only=True)
    url = serializers.HyperlinkedIdentityField(view_name="api:project")
    page = serializers.HyperlinkedIdentityField(view_name="project")
    name = Text(max_length=NAME_LENGTH)
    creator = serializers.CharField(source="creator.username", read_only=True)
    created = serializers.DateTimeField(read_only=True)
    role = serializers.SerializerMethodField()

    def get_role(self, project: Project) -> str | None:
        return project.role_of(user_of(self.context["request"]))


class MemberSerializer(serializers.Serializer[Any]):
    user_id = serializers.IntegerField(read_only=True)
    username = Text(source="user.username")
    role = serializers.ChoiceField(Role.values)


class ArchiveSerializer(serializers.Serializer[Any]):
    archive = serializers.FileField()


@extend_schema(methods=["GET"], operation_id="projects_list", parameters=[PAGE], responses=page_of(ProjectSerializer))
@extend_schema(methods=["POST"], request=ProjectSerializer, responses={201: ProjectSerializer})
@api_view(["GET", "POST"])
def projects(request: Request) -> Response:
    user = user_of(request)
    if request.method != "POST":
        return paged(request, ProjectSerializer, Project.open_to(user).select_related("creator"))
    name = sharing.project_name(validated(ProjectSerializer, request.data)["name"])
    return respond(request, ProjectSerializer, Project.start(user, name), 201)


@extend_schema(methods=["GET", "PUT"], request=ProjectSerializer, responses=ProjectSerializer)
@extend_schema(methods=["DELETE"], responses=NOTHING)
@api_view(["GET", "PUT", "DELETE"])
def project(request: Request, pk: UUID) -> Response:
    """An owner can rename a project, or delete it with all its runs."""
    role = Role.VIEWER if request.method == "GET" else Role.OWNER
    project = sharing.project_for(user_of(request), pk, role)
    if request.method == "DELETE":
        sharing.delete(project)
        return Response(status=204)
    if request.method == "PUT":
        sharing.rename(project, validated(ProjectSerializer, request.data)["name"])
    return respond(request, ProjectSerializer, project)


@extend_schema(methods=["GET"], parameters=[PAGE], responses=page_of(MemberSerializer))
@extend_schema(methods=["POST"], request=MemberSerializer, responses=MemberSerializer)
@api_view(["GET", "POST"])
def members(request: Request, pk: UUID) -> Response:
    """An owner can add a member, or give one another role."""
    role = Role.OWNER if request.method == "POST" else Role.VIEWER
    project = sharing.project_for(user_of(request), pk, role)
    if request.method != "POST":
        return paged(request, MemberSerializer, project.members.select_related("user"))
    form = validated(MemberSerializer, request.data)
    member = sharing.share(project, form["user"]["username"], form["role"])
    return respond(request, MemberSerializer, member)


@extend_schema(responses=NOTHING)
@api_view(["DELETE"])
def member(request: Request, pk: UUID, user_id: int) -> Response:
    """Anyone may leave, and an owner may remove others."""
    sharing.unshare(sharing.project_for(user_of(request), pk), user_of(request), user_id)
    return Response(status=204)


@extend_schema(responses=FILE)
@api_view(["GET"])
def export(request: Request, pk: UUID) -> FileResponse:
    """The project's finished runs and its drafts with all their files, as one zip archive."""
    project = sharing.project_for(user_of(request), pk)
    return download(archives.export_project(project), f"{slugify(project.name) or 'project'}.lamella.zip")


@extend_schema(request=ArchiveSerializer, responses={201: ProjectSerializer})
@api_view(["POST"])
@parser_classes([MultiPartParser])
def import_project(request: Request) -> Response:
    """Makes a new project of an exported one."""
    archive = validated(ArchiveSerializer, request.data)["archive"]
    return respond(request, ProjectSerializer, archives.import_project(archive, user_of(request)), 201)
