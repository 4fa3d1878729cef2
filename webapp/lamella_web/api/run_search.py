"""The query of a list of runs. The pages take the same."""

from collections.abc import Mapping
from typing import Any

from rest_framework import serializers

from lamella import InputError
from lamella.errors import Problem
from lamella_ui.analyses.table import VIEWS
from lamella_web.jobs.models import TITLE_LENGTH, State
from lamella_web.projects.run_lists import ORDERINGS, RunSearch


class RunSearchSerializer(serializers.Serializer[Any]):
    project = serializers.UUIDField(required=False)
    state = serializers.ChoiceField(State.values, required=False)
    title = serializers.CharField(required=False, max_length=TITLE_LENGTH, help_text="The whole title.")
    analysis = serializers.ChoiceField(list(VIEWS), required=False)
    author = serializers.CharField(required=False, help_text="A user name.")
    starred = serializers.BooleanField(required=False)
    refinement = serializers.UUIDField(required=False, help_text="The id of any of its steps.")
    search = serializers.CharField(
        required=False,
        allow_blank=True,
        max_length=TITLE_LENGTH,
        help_text="Each of its words must be part of the title, of the note or of a file's name.",
    )
    steps = serializers.ChoiceField(
        ["all", "latest"], required=False, help_text="With `latest`, only the last matching step of each refinement."
    )
    ordering = serializers.ChoiceField(ORDERINGS, required=False, help_text="By default `-created`, the newest first.")


FILTERS = tuple(RunSearchSerializer().fields)


def search_of(query: Mapping[str, str]) -> RunSearch:
    """Raises InputError for a bad value, and names the good ones if they can be listed."""
    form = RunSearchSerializer(data=query)
    if form.is_valid():
        return RunSearch(**form.validated_data)
    problems = []
    for name, [message, *_] in form.errors.items():
        field = form.fields[name]
        advice = f" Choose from {', '.join(field.choices)}." if isinstance(field, serializers.ChoiceField) else ""
        problems.append(Problem(f"{name}: {message}{advice}"))
    raise InputError.of(problems)
