"""The page on which a model is written."""

import hashlib
import math
from dataclasses import asdict
from functools import cache
from typing import Any
from uuid import UUID

import numpy as np
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.csrf import ensure_csrf_cookie
from django.views.decorators.http import require_safe

import lamella
from lamella import InputError
from lamella.analyses.table import ANALYSES
from lamella.layer_builder import FAULT_KINDS
from lamella_web.accounts.requests import user_of
from lamella_web.errors import engine_slot
from lamella_web.jobs.submission import Submission
from lamella_web.pages.runs import destination
from lamella_web.projects import run_access
from lamella_web.projects.file_roles import assemble
from lamella_web.projects.models import Role

MODEL_FILE = "model.yaml"
_MOST_POINTS = 100_000


def rounded(y: np.ndarray) -> list[float]:
    """To a millionth of the maximum, which keeps JSON short."""
    return list(np.round(y, 6 - math.floor(math.log10(np.abs(y).max() or 1))).tolist())


def describe_file(name: str, content: bytes) -> dict[str, Any]:
    role = lamella.file_role(name, content)
    found = {"name": name, "sha256": hashlib.sha256(content).hexdigest(), "size": len(content), "role": role}
    if role not in ("pattern", "other"):
        return {**found, "problem": None, "pattern": None}
    try:
        banks = lamella.read_patterns(content, name)
    except InputError as error:
        return {**found, "problem": str(error), "pattern": None}
    first, every = banks[0], slice(None, None, len(banks[0].x) // _MOST_POINTS + 1)
    pattern = {"axis": first.axis, "x": np.round(first.x[every], 6).tolist(), "y": rounded(first.y[every])}
    pattern |= {"banks": [one.name for one in banks], "instrument": first.instrument, "warnings": list(first.warnings)}
    return {**found, "problem": None, "pattern": pattern}


@cache
def _analyses() -> list[dict[str, Any]]:
    """A form is made from each schema, so a new analysis needs no page of its own."""
    schemas = [section.model_json_schema() for section in ANALYSES]
    return [
        {"kind": (kind := one["properties"]["kind"]["const"]), "title": kind.replace("-", " ").capitalize()}
        | {"description": one.get("description", ""), "schema": one}
        for one in schemas
    ]


def _excluding(model: lamella.Model, regions: list[str]) -> lamella.Model:
    for region in regions:
        try:
            name, low, high = region.rsplit(":", 2)
            spans = [*map(list, model.section.patterns[name].exclude), [float(low), float(high)]]
        except (ValueError, KeyError):
            raise InputError(f"The model has no region {region} to exclude.") from None
        model = model.edited({("patterns", name, "exclude"): spans})
    return model


@require_safe
@ensure_csrf_cookie
def workbench(request: HttpRequest) -> HttpResponse:
    """Empty, or filled from an example, from a run's inputs or from its result."""
    query, run, submission = request.GET, None, None
    if "run" in query:
        try:
            run = run_access.run_for(user_of(request), UUID(query["run"]), Role.EDITOR)
        except ValueError:
            raise Http404 from None
        submission = (Submission.continuing if query.get("start") == "result" else Submission.repeating)(run)
    elif "example" in query:
        submission = Submission.of_example(query["example"])
    project, text, files = run.project if run else destination(request), "", []
    if submission:
        with engine_slot():
            model = assemble(submission.contents, submission.model or MODEL_FILE, submission.data or "")
            text = _excluding(model, query.getlist("exclude")).text
            contents = {name: one for name, one in submission.contents.items() if name != MODEL_FILE}
            project.store(contents)
            files = [describe_file(name, content) for name, content in contents.items()]
    start = {
        "project": str(project.pk),
        "parent": str(run.pk) if run else None,
        "title": submission.title if submission else "",
        "files": files,
        "text": text,
        "templates": [
            {key: value for key, value in asdict(one).items() if key in ("name", "title", "description", "faults")}
            for one in lamella.stack_templates().values()
        ],
        "fault_kinds": FAULT_KINDS,
        "analyses": _analyses(),
    }
    return render(request, "lamella/workbench.html", {"start": start, "project": project})
