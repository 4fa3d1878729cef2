"""A whole site as one zip archive, which restores into SQLite or PostgreSQL and into any later release.

backup.json names the migrations that were applied, tables/ holds a row to a line, and the other folders the files.
"""

import itertools
import json
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError, call_command
from django.core.management.color import no_style
from django.core.serializers.python import Serializer
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

import lamella
from lamella.files import LIBRARY_SUFFIX
from lamella_web.jobs.models import Run, State, Step
from lamella_web.projects.models import Upload

_APPS = ("accounts", "projects", "jobs")
_FOLDERS = ("projects/", "libraries/")
_BATCH = 500


def _models(nodes: list[tuple[str, str]]) -> list[Any]:
    """As they were at these migrations."""
    apps = MigrationExecutor(connection).loader.project_state(nodes).apps
    return [model for label in _APPS for model in apps.get_app_config(label).get_models()]


def _rows(model: Any) -> Iterator[dict[str, Any]]:
    fields, plain = model._meta.concrete_fields, Serializer()
    for row in model._base_manager.order_by("pk").iterator(_BATCH):
        yield {field.attname: plain._value_from_field(row, field) for field in fields}  # type: ignore[attr-defined]


@contextmanager
def _one_instant() -> Iterator[None]:
    """A transaction that sees no later change and holds up no writer, as `atomic` would on SQLite."""
    with connection.cursor() as cursor:
        cursor.execute("BEGIN ISOLATION LEVEL REPEATABLE READ" if connection.vendor == "postgresql" else "BEGIN")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def back_up(path: Path) -> None:
    """Safe while the site runs: the rows are of one instant, and a file is stored before any row names it."""
    if path.is_dir() or not path.parent.is_dir():
        raise CommandError(f"{path} cannot be written: name a file in a folder that exists.")
    home, draft = settings.LAMELLA_HOME, path.with_name(path.name + ".part")
    nodes = [node for node in MigrationExecutor(connection).loader.graph.leaf_nodes() if node[0] in _APPS]
    try:
        with (
            os.fdopen(
                os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0), 0o600), "wb"
            ) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            with _one_instant():
                for model in _models(nodes):
                    with archive.open(f"tables/{model._meta.label_lower}", "w", force_zip64=True) as table:
                        for row in _rows(model):
                            table.write(json.dumps(row, default=str).encode() + b"\n")
                uploads = list(Upload.objects.select_related("project"))
                runs = list(Run.objects.filter(state=State.DONE).select_related("project"))
            for one in itertools.chain((upload.path for upload in uploads), *(run.outputs().values() for run in runs)):
                archive.write(one, one.relative_to(home).as_posix())
            for library in (home / "libraries").glob(f"*{LIBRARY_SUFFIX}"):
                with tempfile.TemporaryDirectory() as folder, closing(lamella.Library(library)) as opened:
                    opened.save(copy := Path(folder, library.name))
                    archive.write(copy, library.relative_to(home).as_posix())
            archive.writestr("backup.json", json.dumps({"format": 1, "migrations": nodes}))
        draft.replace(path)
    except FileNotFoundError as error:
        raise CommandError(f"{error.filename} is missing. If it was being deleted just now, back up again.") from error
    except OSError as error:
        raise CommandError(f"The backup was not written: {error}") from error
    finally:
        draft.unlink(missing_ok=True)


def restore(path: Path) -> None:
    """Fills a site that has no accounts yet."""
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"{damaged} is damaged")
            manifest = json.loads(archive.read("backup.json"))
            nodes, executor = [(app, name) for app, name in manifest["migrations"]], MigrationExecutor(connection)
            if manifest["format"] != 1 or not set(nodes) <= set(executor.loader.graph.nodes):
                raise CommandError("This backup needs a newer release of Lamella.")
            _require_empty()
            executor.migrate(nodes)
            archive.extractall(
                settings.LAMELLA_HOME, [name for name in archive.namelist() if name.startswith(_FOLDERS)]
            )
            _load(archive, _models(nodes))
    except (OSError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise CommandError(f"{path} is not a whole backup: {error}") from error
    call_command("migrate", verbosity=0)
    # Their workers belong to the site that was backed up.
    Step.objects.filter(state=State.RUNNING).update(state=State.QUEUED)


def _require_empty() -> None:
    if "accounts_user" in connection.introspection.table_names():
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM accounts_user")
            if cursor.fetchone():
                raise CommandError("This site has accounts already. Restore into a new folder and an empty database.")


def _load(archive: zipfile.ZipFile, models: list[Any]) -> None:
    with transaction.atomic(), connection.cursor() as cursor:
        for model in models:
            fields = {field.attname: field for field in model._meta.concrete_fields}
            with archive.open(f"tables/{model._meta.label_lower}") as table:
                while rows := [json.loads(line) for line in itertools.islice(table, _BATCH)]:
                    model._base_manager.bulk_create(
                        model(**{key: None if one is None else fields[key].to_python(one) for key, one in row.items()})
                        for row in rows
                    )
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)
