"""Writing a model step by step. A draft is its text and the hashes of its files; the server keeps the files."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import UUID

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view, parser_classes
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

import lamella
from lamella import InputError, Model, NamedFiles
from lamella.editing import additions
from lamella.editing.built_stacks import LayerSource, with_built_stack
from lamella.editing.inspection import setup_of
from lamella.editing.preview import preview
from lamella.layer_builder import offer_faults
from lamella.model.build import Setup
from lamella.numerics.records import plain
from lamella_ui.labelled_draft import inspect
from lamella_web.accounts.requests import user_of
from lamella_web.api.common import Text, validated
from lamella_web.api.runs import IDEMPOTENCY_KEY, NEW_RUN, submitted
from lamella_web.errors import engine_slot
from lamella_web.jobs.models import TITLE_LENGTH
from lamella_web.jobs.submission import Submission
from lamella_web.jobs.titles import refinement_title, trial_title
from lamella_web.projects.drafts import MODEL_FILE, describe_file, rounded_intensities, rounded_positions
from lamella_web.projects.models import Project, Role
from lamella_web.projects.sharing import project_for
from lamella_web.projects.uploads import check_total, read_uploads


class UploadsSerializer(serializers.Serializer[Any]):
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True, max_length=255), min_length=1)


class FilesSerializer(serializers.Serializer[Any]):
    files = serializers.DictField(child=Text(), default=dict, help_text="The SHA-256 of each uploaded file, by name.")


class DraftSerializer(FilesSerializer):
    text = Text(allow_blank=True, trim_whitespace=False, help_text="The model's YAML.")


class _PathKey(serializers.JSONField):
    def to_internal_value(self, data: Any) -> Any:
        if type(data) not in (str, int):
            self.fail("invalid")
        return data


def _path() -> serializers.ListField:
    return serializers.ListField(child=_PathKey(), min_length=1, max_length=20)


class ChangeSerializer(serializers.Serializer[Any]):
    path = _path()
    value = serializers.JSONField(allow_null=True)


class CutSerializer(serializers.Serializer[Any]):
    template = Text(required=False)
    file = Text(required=False, trim_whitespace=False, help_text="A CIF.")
    plane = serializers.ListField(
        child=serializers.IntegerField(min_value=-20, max_value=20),
        min_length=3,
        max_length=3,
        default=[0, 0, 1],
        allow_null=True,
        help_text="Null for the best of the proposed planes.",
    )
    cuts = serializers.ListField(child=serializers.FloatField(), allow_null=True, default=None, max_length=100)


class LayeringSerializer(FilesSerializer, CutSerializer):
    pass


class AdditionSerializer(serializers.Serializer[Any]):
    file = Text(required=False, trim_whitespace=False)
    layers = CutSerializer(required=False)
    faults = serializers.ListField(child=serializers.DictField(), allow_null=True, default=None, max_length=20)
    rebuild = Text(required=False, trim_whitespace=False, help_text="The built stack that this one replaces.")


class EditSerializer(DraftSerializer):
    changes = ChangeSerializer(many=True, required=False)
    removals = serializers.ListField(child=_path(), required=False)
    add = AdditionSerializer(required=False, allow_null=True)


class TrialSerializer(DraftSerializer):
    pattern = Text(allow_null=True, allow_blank=True, default=None, trim_whitespace=False)
    values = serializers.DictField(child=serializers.FloatField(), default=dict)
    with_data = serializers.BooleanField(default=True)


class DraftRunSerializer(DraftSerializer):
    title = Text(allow_blank=True, default="", max_length=TITLE_LENGTH)
    parent = serializers.UUIDField(allow_null=True, default=None)  # type: ignore[assignment]
    trying = Text(allow_blank=True, default="", help_text="The label of the finding's action that this step tries.")


def _project(request: Request, pk: UUID) -> Project:
    return project_for(user_of(request), pk, Role.EDITOR)


def stored_contents(project: Project, files: Mapping[str, str], text: str | None = None) -> dict[str, bytes]:
    uploads = {upload.digest: upload for upload in project.uploads.filter(digest__in=list(files.values()))}
    for name, digest in files.items():
        if digest not in uploads:
            raise InputError("this file is not in the project; upload it again", name)
    check_total(uploads[digest].size for digest in files.values())
    contents = {name: uploads[digest].read() for name, digest in files.items()}
    return contents if text is None else {**contents, MODEL_FILE: text.encode()}


def _model(contents: Mapping[str, bytes]) -> Model:
    return lamella.read_model(MODEL_FILE, NamedFiles(contents))


def _layering(cut: Mapping[str, Any], files: NamedFiles) -> "lamella.Layering":
    """`cut` is the JSON that CutSerializer accepts."""
    if "file" not in cut:
        raise InputError("Name a CIF to cut into layers, or a template.")
    return lamella.cut_layers(files.read(cut["file"]), cut["file"], cut["plane"], cut["cuts"])


def _added(text: str, add: Mapping[str, Any], files: NamedFiles) -> str:
    """The model's text with a file or a stack added. `add` is the JSON that AdditionSerializer accepts."""
    if "layers" not in add:
        return additions.with_file(text, add.get("file", ""), files)
    return with_built_stack(text, LayerSource(**add["layers"]), add["faults"], files, add.get("rebuild"))


@extend_schema(request=UploadsSerializer, responses=OpenApiTypes.OBJECT)
@api_view(["POST"])
@parser_classes([MultiPartParser])
def uploads(request: Request, pk: UUID) -> Response:
    """Keeps files for a draft, and says what each is."""
    project = _project(request, pk)
    contents, problems = read_uploads(validated(UploadsSerializer, request.data)["files"])
    if problems:
        raise InputError.of(problems)
    project.store(contents)
    with engine_slot():
        descriptions = [describe_file(name, content) for name, content in contents.items()]
    return Response({"files": plain(descriptions)})


@extend_schema(request=EditSerializer, responses=OpenApiTypes.OBJECT)
@api_view(["POST"])
def draft(request: Request, pk: UUID) -> Response:
    """Applies edits to a model's text, and gives it with its content, its problems and its parameters."""
    project = _project(request, pk)
    form = validated(EditSerializer, request.data)
    text = form["text"]
    contents = stored_contents(project, form["files"])
    with engine_slot():
        changes = {tuple(change["path"]): change["value"] for change in form.get("changes", ())}
        removals = [tuple(path) for path in form.get("removals", ())]
        if changes or removals:
            text = additions.edited(text, changes, removals)
        if form.get("add"):
            text = _added(text, form["add"], NamedFiles(contents))
        try:
            model: Model | InputError = _model({**contents, MODEL_FILE: text.encode()})
        except InputError as error:
            model = error
        return Response(inspect(text, model))


@extend_schema(request=LayeringSerializer, responses=OpenApiTypes.OBJECT)
@api_view(["POST"])
def layers(request: Request, pk: UUID) -> Response:
    """A CIF cut into layers along a plane, and the faults that their pseudo-symmetry allows."""
    project = _project(request, pk)
    form = validated(LayeringSerializer, request.data)
    with engine_slot():
        files = NamedFiles(stored_contents(project, form["files"]))
        layering = _layering(form, files)
        offers = [{"option": offer.option, "fault": offer.written} for offer in offer_faults(layering)]
        return Response({**layering.describe(), "offers": offers})


@dataclass(frozen=True)
class _BuiltDraft:
    setup: Setup
    lock: threading.Lock = field(default_factory=threading.Lock)


@lru_cache(maxsize=8)
def _built_draft(project: Project, files: tuple[tuple[str, str], ...], text: str) -> _BuiltDraft:
    """Cached, as a slider asks for the same draft many times a second."""
    model = _model(stored_contents(project, dict(files), text))
    return _BuiltDraft(setup_of(model))


@extend_schema(request=TrialSerializer, responses=OpenApiTypes.OBJECT)
@api_view(["POST"])
def trial(request: Request, pk: UUID) -> Response:
    """The draft's pattern with some parameters at other values. Nothing is refined but scale and background."""
    project = _project(request, pk)
    form = validated(TrialSerializer, request.data)
    with engine_slot():
        built = _built_draft(project, tuple(sorted(form["files"].items())), form["text"])
        with built.lock:
            curves = preview(built.setup, form["pattern"], form["values"])
    observed = None
    if form["with_data"] and curves.observed is not None:
        observed = rounded_intensities(curves.observed)
    body = {
        "axis": curves.axis,
        "rwp": curves.rwp,
        "x": rounded_positions(curves.x),
        "observed": observed,
        "calculated": rounded_intensities(curves.calculated),
    }
    return Response(body)


def _title_of_draft(contents: Mapping[str, bytes]) -> str:
    with engine_slot():
        section = _model(contents).section
    return " on ".join(", ".join(names) for names in (section.phases, section.patterns) if names)


@extend_schema(request=DraftRunSerializer, parameters=[IDEMPOTENCY_KEY], responses=NEW_RUN)
@api_view(["POST"])
def run_draft(request: Request, pk: UUID) -> Response:
    """Queues a run of the draft. With a `parent` it is a further step of that run's refinement."""
    project = _project(request, pk)
    form = validated(DraftRunSerializer, request.data)
    contents = stored_contents(project, form["files"], form["text"])
    parent = project.runs.filter(pk=form["parent"]).first() if form["parent"] else None
    title = form["title"] or (refinement_title(parent.title) if parent else _title_of_draft(contents))
    if form["trying"]:
        title = trial_title(title, form["trying"])
    return submitted(request, project, Submission(contents, MODEL_FILE, "", title, parent))
