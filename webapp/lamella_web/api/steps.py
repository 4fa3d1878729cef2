"""Refining in place: the steps of a refinement, one step while it runs, its fit, and the draft that it leaves."""

import hashlib
import json
import threading
import time
from collections.abc import Mapping
from itertools import islice
from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from lamella import InputError, NamedFiles, Result, read_model
from lamella.analyses.runner import check
from lamella.editing.differences import with_refined_values
from lamella.fit.curves import Curves
from lamella.numerics.records import plain
from lamella.results.findings import findings_of
from lamella.results.summary import FitSummary, read_summary
from lamella_ui.analyses.live import live_html
from lamella_ui.analyses.table import VIEWS, view_of
from lamella_ui.answers.table import answer_html
from lamella_ui.components.readable import readable
from lamella_ui.manual.places import finding_place
from lamella_web.accounts.requests import user_of
from lamella_web.api.common import Text, respond, validated
from lamella_web.api.runs import ProblemSerializer
from lamella_web.api.workbench import FilesSerializer, stored_contents
from lamella_web.errors import engine_slot
from lamella_web.jobs import history
from lamella_web.jobs.models import UNFINISHED, Run
from lamella_web.jobs.submission import result_to_continue
from lamella_web.projects import run_access
from lamella_web.projects.drafts import MODEL_FILE, describe_file, rounded_intensities, rounded_positions
from lamella_web.projects.models import Role

_REFINEMENTS = ("refine", "total-scattering")
"""The analyses that fit the model as it is given, if it has data."""
_MOST_PATTERNS = 12
"""A judgement: the banks of a joint fit, but not all of a long series."""
_SECONDS_TO_WAIT = 0.4
"""For a run's end. A judgement: about as often as its worker has something new to show."""
_SECONDS_BETWEEN_LOOKS = 0.02
"""A judgement: too short to notice, and a look at the database takes about a millisecond."""
_WAITING_THREADS = threading.BoundedSemaphore(3)
"""A judgement: a quarter of the site's threads. Further requests are answered at once."""


class RefinementStepSerializer(serializers.ModelSerializer[Run]):
    page = serializers.HyperlinkedIdentityField(view_name="run")
    changes = serializers.SerializerMethodField(help_text="What it changed in the model of its parent, in words.")

    class Meta:
        model = Run
        fields = ("id", "page", "parent", "title", "analysis", "state", "rwp", "seconds", "changes")

    def get_changes(self, run: Run) -> list[str]:
        return history.changes_of(run, self.context["steps"].get(run.parent_id))


class PlottedPatternSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    axis = serializers.CharField()
    x = serializers.ListField(child=serializers.FloatField())
    observed = serializers.ListField(child=serializers.FloatField())
    calculated = serializers.ListField(child=serializers.FloatField())


class StepProgressSerializer(serializers.Serializer[Any]):
    state = serializers.CharField()
    stage = serializers.CharField(allow_blank=True)
    fraction = serializers.FloatField()
    rwp = serializers.FloatField(allow_null=True)
    problems = ProblemSerializer(many=True, help_text="Why the run failed.")
    patterns = PlottedPatternSerializer(many=True, help_text="The fit so far, thinned.")
    html = serializers.CharField(allow_blank=True, help_text="What an analysis other than a refinement has so far.")


class StepFitSerializer(serializers.Serializer[Any]):
    analysis = serializers.CharField()
    rwp = serializers.FloatField(allow_null=True)
    gof = serializers.FloatField(allow_null=True)
    converged = serializers.BooleanField(allow_null=True)
    parameters = serializers.IntegerField(help_text="How many were refined.")
    patterns = PlottedPatternSerializer(many=True, help_text=f"The first {_MOST_PATTERNS}.")
    findings = serializers.ListField(
        child=serializers.DictField(), help_text="As in the result, each with `help`, its place in the manual."
    )
    answer = serializers.CharField(allow_blank=True, help_text="The head of the result's page, as HTML.")
    given = serializers.CharField(help_text="The model that the run began with.")
    text = serializers.CharField(help_text="The model of its result.")
    files = serializers.DictField(child=serializers.CharField(), help_text="The SHA-256 of each file that this names.")
    is_refinement = serializers.BooleanField(help_text="Whether that is the given model, with refined values.")
    leads_on = serializers.BooleanField(help_text="Whether the result's model is one to go on from.")


class ContinuationSerializer(FilesSerializer):
    text = Text(
        required=False,
        allow_blank=True,
        trim_whitespace=False,
        help_text="The run's own model, as it was edited meanwhile. These edits outrank the refined values.",
    )


class RefinedDraftSerializer(serializers.Serializer[Any]):
    text = serializers.CharField(allow_null=True, help_text="Null if the edits and the result make no sound model.")
    files = serializers.ListField(child=serializers.DictField(), help_text="Those that the draft lacks, described.")


@extend_schema(responses=RefinementStepSerializer(many=True))
@api_view(["GET"])
def steps(request: Request, pk: UUID) -> Response:
    """All the runs of the refinement that this run is a step of, oldest first."""
    runs = history.steps_with(run_access.run_for(user_of(request), pk))
    context = {"request": request, "steps": {run.pk: run for run in runs}}
    with engine_slot():
        return Response(RefinementStepSerializer(runs, many=True, context=context).data)


def _await_end(run: Run) -> None:
    if not _WAITING_THREADS.acquire(blocking=False):
        return
    try:
        deadline = time.monotonic() + _SECONDS_TO_WAIT
        unfinished = Run.objects.filter(pk=run.pk, state__in=UNFINISHED)
        while time.monotonic() < deadline and unfinished.exists():
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    finally:
        _WAITING_THREADS.release()


@extend_schema(responses=StepProgressSerializer)
@api_view(["GET"])
def progress(request: Request, pk: UUID) -> Response:
    """How far a run is. The answer comes as soon as it has ended, and else within half a second."""
    _await_end(run_access.run_for(user_of(request), pk))
    run = run_access.run_for(user_of(request), pk)
    current = json.loads(run.glimpse) if run.glimpse else {}
    html = ""
    if run.analysis != "refine" and run.analysis in VIEWS:
        finished = [json.loads(text) for text in run.steps.exclude(glimpse="").values_list("glimpse", flat=True)]
        # The workbench draws the fit in progress on its own plot.
        html = live_html(run.analysis, None if "patterns" in current else current or None, finished)
    body = {
        "state": run.state,
        "stage": run.stage,
        "fraction": run.fraction,
        "rwp": run.rwp,
        "problems": run.problems,
        "patterns": current.get("patterns", []),
        "html": html,
    }
    return respond(request, StepProgressSerializer, body)


def _plotted(name: str, curves: Curves) -> Mapping[str, object]:
    """As JSON data."""
    return {
        "name": name,
        "axis": curves.axis,
        "x": rounded_positions(curves.x),
        "observed": rounded_intensities(curves.observed),
        "calculated": rounded_intensities(curves.calculated),
    }


def _digests(result: Result) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in result.inputs.items()}


@extend_schema(responses=StepFitSerializer)
@api_view(["GET"])
def fit(request: Request, pk: UUID) -> Response:
    """A finished run as the workbench shows it: its curves, answer, findings and model."""
    run = run_access.run_for(user_of(request), pk)
    result = result_to_continue(run)
    summary = read_summary(result.summary)
    findings = findings_of(read_summary(readable(result).summary))
    with engine_slot():
        given = history.given_text(run)
    body = {
        "analysis": run.analysis,
        "rwp": summary.rwp,
        "gof": summary.gof,
        "converged": summary.converged if isinstance(summary, FitSummary) else None,
        "parameters": len(summary.parameters),
        "patterns": [_plotted(name, curves) for name, curves in islice(result.curves.items(), _MOST_PATTERNS)],
        "findings": [{**plain(finding), "help": finding_place(finding.code)} for finding in findings],
        "answer": answer_html(result),
        "given": given,
        "text": result.model_text,
        "files": _digests(result),
        "is_refinement": isinstance(summary, FitSummary) and run.analysis in _REFINEMENTS,
        "leads_on": view_of(run.analysis).continue_label is not None,
    }
    return Response(body)


def _with_edits(run: Run, result: Result, text: str, files: Mapping[str, str]) -> str | None:
    contents = {**result.inputs, **stored_contents(run.project, files)}
    try:
        merged = with_refined_values(text, history.given_text(run), result.model_text)
        check(read_model(MODEL_FILE, NamedFiles({**contents, MODEL_FILE: merged.encode()})))
    except InputError:
        return None
    return merged


@extend_schema(request=ContinuationSerializer, responses=RefinedDraftSerializer)
@api_view(["POST"])
def refined_draft(request: Request, pk: UUID) -> Response:
    """The draft that goes on from a finished run. The files that it needs are kept in the project."""
    run = run_access.run_for(user_of(request), pk, Role.EDITOR)
    form = validated(ContinuationSerializer, request.data)
    result = result_to_continue(run)
    is_edited = "text" in form
    lacking = {
        name: result.inputs[name]
        for name, digest in _digests(result).items()
        if name not in form["files"] or (form["files"][name] != digest and not is_edited)
    }
    run.project.store(lacking)
    with engine_slot():
        text = _with_edits(run, result, form["text"], form["files"]) if is_edited else result.model_text
        files = [describe_file(name, content) for name, content in lacking.items()]
    return Response({"text": text, "files": plain(files)})
