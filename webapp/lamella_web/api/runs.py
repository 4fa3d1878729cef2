"""Runs and examples. The pages' progress display and download links use these too, with the session's cookie."""

import json
import tempfile
import zipfile
from difflib import get_close_matches
from pathlib import Path
from typing import Any, ClassVar
from uuid import UUID

from django.http import FileResponse, Http404
from django.utils.text import slugify
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import api_view, parser_classes
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse

import lamella
from lamella import InputError
from lamella_web.accounts.requests import user_of
from lamella_web.api.common import FILE, NOTHING, PAGE, Text, download, page_of, paged, respond, validated
from lamella_web.api.run_search import FILTERS, RunSearchSerializer, search_of
from lamella_web.errors import Conflict
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import NOTE_LENGTH, TITLE_LENGTH, LogLine, Run, State
from lamella_web.jobs.submission import Submission, submit
from lamella_web.projects import run_access, run_lists
from lamella_web.projects.models import Project, Role
from lamella_web.projects.sharing import project_for
from lamella_web.projects.uploads import read_uploads

_LARGEST_PAGE = 500
"""Runs in one answer. A judgement: ten usual pages, which are still quick to send."""


class DestinationSerializer(serializers.Serializer[Any]):
    project = serializers.UUIDField(required=False, help_text="By default, a project that only you can see.")


class SubmissionSerializer(DestinationSerializer):
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True, max_length=255), min_length=1)
    model = serializers.CharField(required=False, trim_whitespace=False)
    title = serializers.CharField(required=False, allow_blank=True, max_length=TITLE_LENGTH)

    def get_fields(self) -> dict[str, serializers.Field[Any, Any, Any, Any]]:
        # As a class attribute this would hide the serializer's own `data`.
        return {
            **super().get_fields(),
            "data": serializers.CharField(required=False, allow_blank=True, trim_whitespace=False),
        }


class FindingChoiceSerializer(serializers.Serializer[Any]):
    finding = serializers.IntegerField(help_text="Its index in the result's `findings`, counted from 0.")


class PageSizeSerializer(serializers.Serializer[Any]):
    page_size = serializers.IntegerField(
        required=False, min_value=1, help_text=f"A page holds at most {_LARGEST_PAGE}."
    )


class LabelsSerializer(serializers.Serializer[Any]):
    title = Text(required=False, max_length=TITLE_LENGTH)
    note = Text(required=False, allow_blank=True, max_length=NOTE_LENGTH)
    starred = serializers.BooleanField(required=False)


class ExampleSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    title = serializers.CharField()
    description = serializers.CharField()


class LogLineSerializer(serializers.ModelSerializer[LogLine]):
    class Meta:
        model = LogLine
        fields = ("time", "text")


class FileSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField(required=False)
    url = serializers.CharField()


class ProblemSerializer(serializers.Serializer[Any]):
    message = serializers.CharField()
    file = serializers.CharField(allow_null=True)
    line = serializers.IntegerField(allow_null=True)


class RunSerializer(serializers.ModelSerializer[Run]):
    url = serializers.HyperlinkedIdentityField(view_name="api:run")
    page = serializers.HyperlinkedIdentityField(view_name="run")
    author = serializers.CharField(source="author.username")
    problems = ProblemSerializer(many=True, help_text="Why the run failed.")

    class Meta:
        model = Run
        fields: tuple[str, ...] = (
            *("id", "url", "page", "project", "author", "parent", "title", "model_file", "data_file"),
            *("analysis", "seed", "version", "created", "started", "finished"),
            *("state", "stage", "fraction", "iteration", "rwp", "problems"),
            *("root", "note", "starred"),
        )
        # Every answer has every field, which the schema would otherwise not promise of those with a default.
        extra_kwargs: ClassVar = {name: {"required": True} for name in fields if name != "id"}


class RunDetailSerializer(RunSerializer):
    inputs = serializers.SerializerMethodField()
    outputs = serializers.SerializerMethodField()
    result = serializers.SerializerMethodField()

    class Meta(RunSerializer.Meta):
        fields = (*RunSerializer.Meta.fields, "inputs", "outputs", "result")

    def _link(self, route: str, run: Run, name: str) -> str:
        return reverse(route, args=[run.pk, name], request=self.context["request"])

    @extend_schema_field(FileSerializer(many=True))
    def get_inputs(self, run: Run) -> list[dict[str, str | int]]:
        return [
            {"name": name, "size": upload.size, "sha256": upload.digest, "url": self._link("api:input", run, name)}
            for name, upload in run.uploads().items()
        ]

    @extend_schema_field(FileSerializer(many=True))
    def get_outputs(self, run: Run) -> list[dict[str, str | int]]:
        return [
            {"name": name, "size": path.stat().st_size, "url": self._link("api:output", run, name)}
            for name, path in run.outputs().items()
        ]

    def get_result(self, run: Run) -> dict[str, Any] | None:
        if run.state != State.DONE:
            return None
        return json.loads((run.folder / "result.json").read_bytes())


IDEMPOTENCY_KEY = OpenApiParameter(
    "Idempotency-Key", str, OpenApiParameter.HEADER, description="Sending the same key again gives the same run."
)
NEW_RUN = {201: RunDetailSerializer}
_MISSPELT = 0.8
"""The least likeness to a filter's name. A judgement: one wrong letter in five."""


def submitted(request: Request, project: Project, submission: Submission) -> Response:
    run = submit(project, user_of(request), submission, request.headers.get("Idempotency-Key"))
    return respond(request, RunDetailSerializer, run, 201)


def _list_runs(request: Request) -> Response:
    known = (*FILTERS, "page", "page_size")
    for name, values in request.query_params.lists():
        # Release 0.1 passes over other names, such as those that defeat a cache. Only a misspelt filter is refused.
        if name not in known and (meant := get_close_matches(name, known, cutoff=_MISSPELT)):
            raise InputError(f"Runs have no filter {name!r}. Did you mean {meant[0]!r}?")
        if name in known and len(set(values)) > 1:
            raise InputError(f"{name}: Give only one value.")
    query = request.query_params.dict()
    # Release 0.1 takes an empty value of these two for none.
    search = search_of({name: value for name, value in query.items() if value or name not in ("project", "state")})
    page_size = min(validated(PageSizeSerializer, query).get("page_size", 0), _LARGEST_PAGE)
    return paged(request, RunSerializer, run_lists.found(Run.open_to(user_of(request)), search), page_size)


@extend_schema(
    methods=["GET"],
    operation_id="runs_list",
    parameters=[PAGE, PageSizeSerializer, RunSearchSerializer],
    responses=page_of(RunSerializer),
)
@extend_schema(methods=["POST"], request=SubmissionSerializer, parameters=[IDEMPOTENCY_KEY], responses=NEW_RUN)
@api_view(["GET", "POST"])
@parser_classes([MultiPartParser])
def runs(request: Request) -> Response:
    """Runs, by default all and the newest first. A submission is checked before it is queued."""
    if request.method != "POST":
        return _list_runs(request)
    choices = validated(SubmissionSerializer, request.data)
    project = project_for(user_of(request), choices.pop("project", None), Role.EDITOR)
    contents, problems = read_uploads(choices.pop("files"))
    if problems:
        raise InputError.of(problems)
    return submitted(request, project, Submission(contents, **choices))


@extend_schema(methods=["GET"], responses=RunDetailSerializer)
@extend_schema(methods=["PATCH"], request=LabelsSerializer, responses=RunDetailSerializer)
@extend_schema(methods=["DELETE"], responses=NOTHING)
@api_view(["GET", "PATCH", "DELETE"])
def run(request: Request, pk: UUID) -> Response:
    """A run with its progress or result. An editor can change its title, note and star, or delete a finished one."""
    chosen = run_access.run_for(user_of(request), pk, Role.VIEWER if request.method == "GET" else Role.EDITOR)
    if request.method == "DELETE":
        run_access.delete(chosen)
        return Response(status=204)
    if request.method == "PATCH":
        labels = validated(LabelsSerializer, request.data)
        if fixed := sorted(set(request.data) - set(labels)):
            raise InputError(f"Only a run's title, note and starred can be changed, and not {', '.join(fixed)}.")
        run_access.label(chosen, **labels)
    return respond(request, RunDetailSerializer, chosen)


@extend_schema(request=None, responses=RunDetailSerializer)
@api_view(["POST"])
def cancel(request: Request, pk: UUID) -> Response:
    """Cancels the run unless it has ended."""
    lifecycle.cancel(run_access.run_for(user_of(request), pk, Role.EDITOR))
    return respond(request, RunDetailSerializer, run_access.run_for(user_of(request), pk))


@extend_schema(request=None, parameters=[IDEMPOTENCY_KEY], responses=NEW_RUN)
@api_view(["POST"])
def repeat(request: Request, pk: UUID) -> Response:
    """Queues a new run of the same files."""
    earlier = run_access.run_for(user_of(request), pk, Role.EDITOR)
    return submitted(request, earlier.project, Submission.repeating(earlier))


@extend_schema(request=None, parameters=[IDEMPOTENCY_KEY], responses=NEW_RUN)
@api_view(["POST"])
def resume(request: Request, pk: UUID) -> Response:
    """Queues a new run that starts from this one's refined model."""
    earlier = run_access.run_for(user_of(request), pk, Role.EDITOR)
    return submitted(request, earlier.project, Submission.continuing(earlier))


@extend_schema(request=FindingChoiceSerializer, parameters=[IDEMPOTENCY_KEY], responses=NEW_RUN)
@api_view(["POST"])
def try_finding(request: Request, pk: UUID) -> Response:
    """Queues a new run of this one's refined model, with the action of one of its findings applied."""
    earlier = run_access.run_for(user_of(request), pk, Role.EDITOR)
    finding = validated(FindingChoiceSerializer, request.data)["finding"]
    return submitted(request, earlier.project, Submission.trying(earlier, finding))


@extend_schema(parameters=[PAGE], responses=page_of(LogLineSerializer))
@api_view(["GET"])
def log(request: Request, pk: UUID) -> Response:
    return paged(request, LogLineSerializer, run_access.run_for(user_of(request), pk).log.all())


def _outputs(run: Run) -> dict[str, Path]:
    if run.state != State.DONE:
        raise Conflict(f"The run has no result: its state is {run.state}.")
    return run.outputs()


def _file(path: Path | None, name: str) -> FileResponse:
    if path is None:
        raise Http404("The run has no such file.")
    return download(path.open("rb"), name)


@extend_schema(responses=FILE)
@api_view(["GET"])
def run_input(request: Request, pk: UUID, name: str) -> FileResponse:
    upload = run_access.run_for(user_of(request), pk).uploads().get(name)
    return _file(upload.path if upload else None, name)


@extend_schema(responses=FILE)
@api_view(["GET"])
def run_output(request: Request, pk: UUID, name: str) -> FileResponse:
    outputs = _outputs(run_access.run_for(user_of(request), pk))
    return _file(outputs.get(name), name)


@extend_schema(responses=FILE)
@api_view(["GET"])
def run_archive(request: Request, pk: UUID) -> FileResponse:
    run = run_access.run_for(user_of(request), pk)
    outputs = _outputs(run)
    stream = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, path in outputs.items():
            archive.write(path, name)
    stream.seek(0)
    stem = slugify(run.title.replace(".", " ")) or "run"
    return download(stream, f"{stem}.zip")


class LibrarySerializer(serializers.Serializer[Any]):
    name = serializers.CharField(help_text="For `library` in a search-match.")


@extend_schema(parameters=[PAGE], responses=page_of(LibrarySerializer))
@api_view(["GET"])
def libraries(request: Request) -> Response:
    return paged(request, LibrarySerializer, [{"name": name} for name in lamella.library_names()])


@extend_schema(operation_id="examples_list", parameters=[PAGE], responses=page_of(ExampleSerializer))
@api_view(["GET"])
def examples(request: Request) -> Response:
    return paged(request, ExampleSerializer, list(lamella.examples().values()))


@extend_schema(request=DestinationSerializer, parameters=[IDEMPOTENCY_KEY], responses=NEW_RUN)
@api_view(["POST"])
def run_example(request: Request, name: str) -> Response:
    pk = validated(DestinationSerializer, request.data).get("project")
    project = project_for(user_of(request), pk, Role.EDITOR)
    return submitted(request, project, Submission.of_example(name))
