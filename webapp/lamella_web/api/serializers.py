"""What the API takes and gives."""

import json
from typing import Any

from rest_framework import serializers
from rest_framework.reverse import reverse

from lamella_web.jobs.models import TITLE_LENGTH, Run, State


class SubmissionSerializer(serializers.Serializer[Any]):
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True), allow_empty=False)
    model = serializers.CharField(required=False)
    title = serializers.CharField(required=False, allow_blank=True, max_length=TITLE_LENGTH)

    def get_fields(self) -> dict[str, Any]:
        # As a class attribute this would hide the serializer's own `data`.
        return {**super().get_fields(), "data": serializers.CharField(required=False, allow_blank=True)}


class ExampleSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    title = serializers.CharField()
    description = serializers.CharField()


class RunSerializer(serializers.ModelSerializer[Run]):
    url = serializers.HyperlinkedIdentityField(view_name="api:run")
    page = serializers.HyperlinkedIdentityField(view_name="run")

    class Meta:
        model = Run
        fields: tuple[str, ...] = (
            *("id", "url", "page", "project", "title", "model_file", "data_file", "created", "started", "finished"),
            *("state", "stage", "fraction", "iteration", "rwp", "problems"),
        )


class RunDetailSerializer(RunSerializer):
    inputs = serializers.SerializerMethodField()
    outputs = serializers.SerializerMethodField()
    result = serializers.SerializerMethodField()

    class Meta(RunSerializer.Meta):
        fields = (*RunSerializer.Meta.fields, "inputs", "outputs", "result")

    def _link(self, route: str, run: Run, name: str) -> str:
        return reverse(route, args=[run.pk, name], request=self.context["request"])

    def get_inputs(self, run: Run) -> list[dict[str, Any]]:
        return [
            {"name": name, "size": upload.size, "sha256": upload.digest, "url": self._link("api:input", run, name)}
            for name, upload in run.uploads().items()
        ]

    def get_outputs(self, run: Run) -> list[dict[str, Any]]:
        return [
            {"name": name, "size": path.stat().st_size, "url": self._link("api:output", run, name)}
            for name, path in run.outputs().items()
        ]

    def get_result(self, run: Run) -> dict[str, Any] | None:
        return json.loads((run.folder / "result.json").read_bytes()) if run.state == State.DONE else None
