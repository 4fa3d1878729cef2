"""The routes of the API. The pages' progress display and download links use them too, with the session's cookie."""

import io
import zipfile
from pathlib import Path
from uuid import UUID

from django.db.models import QuerySet
from django.http import FileResponse
from django.shortcuts import get_object_or_404
from django.utils.text import slugify
from rest_framework.decorators import api_view
from rest_framework.exceptions import NotFound
from rest_framework.generics import ListAPIView
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

import lamella
from lamella import InputError
from lamella_web.accounts.requests import user_of
from lamella_web.api.errors import NoResult
from lamella_web.api.serializers import ExampleSerializer, RunDetailSerializer, RunSerializer, SubmissionSerializer
from lamella_web.jobs import lifecycle
from lamella_web.jobs.models import Run, State
from lamella_web.jobs.submission import read_uploads, submit, submit_example
from lamella_web.projects.models import Project


def _run(request: Request, pk: UUID) -> Run:
    return get_object_or_404(Run.open_to(user_of(request)), pk=pk)


def _described(request: Request, run: Run) -> Response:
    return Response(RunDetailSerializer(run, context={"request": request}).data)


def _created(request: Request, run: Run) -> Response:
    body = _described(request, run).data
    return Response(body, status=201, headers={"Location": body["url"]})


def _outputs(run: Run) -> dict[str, Path]:
    if run.state != State.DONE:
        raise NoResult(f"The run has no result: its state is {run.state}.")
    return run.outputs()


def _download(path: Path | None, name: str) -> FileResponse:
    if path is None:
        raise NotFound("The run has no such file.")
    # Never a type that a browser would run as a page or script of this site.
    return FileResponse(path.open("rb"), as_attachment=True, filename=name, content_type="application/octet-stream")


class Runs(ListAPIView[Run]):
    serializer_class = RunSerializer
    parser_classes = (MultiPartParser,)

    def get_queryset(self) -> QuerySet[Run]:
        return Run.open_to(user_of(self.request))

    def post(self, request: Request) -> Response:
        form = SubmissionSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        choices = dict(form.validated_data)
        contents, problems = read_uploads(choices.pop("files"))
        if problems:
            raise InputError.of(problems)
        user = user_of(request)
        return _created(request, submit(Project.default_for(user), user, contents, **choices))


@api_view(["GET"])
def run_detail(request: Request, pk: UUID) -> Response:
    return _described(request, _run(request, pk))


@api_view(["POST"])
def cancel_run(request: Request, pk: UUID) -> Response:
    lifecycle.cancel(_run(request, pk))
    return _described(request, _run(request, pk))


@api_view(["GET"])
def run_input(request: Request, pk: UUID, name: str) -> FileResponse:
    upload = _run(request, pk).uploads().get(name)
    return _download(upload.path if upload else None, name)


@api_view(["GET"])
def run_output(request: Request, pk: UUID, name: str) -> FileResponse:
    return _download(_outputs(_run(request, pk)).get(name), name)


@api_view(["GET"])
def run_archive(request: Request, pk: UUID) -> FileResponse:
    run = _run(request, pk)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, path in _outputs(run).items():
            archive.write(path, name)
    buffer.seek(0)
    return FileResponse(buffer, as_attachment=True, filename=f"{slugify(run.title.replace('.', ' ')) or 'run'}.zip")


@api_view(["GET"])
def examples(request: Request) -> Response:
    return Response([ExampleSerializer(example).data for example in lamella.examples().values()])


@api_view(["POST"])
def run_example(request: Request, name: str) -> Response:
    user = user_of(request)
    return _created(request, submit_example(Project.default_for(user), user, name))
