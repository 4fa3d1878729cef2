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

from django.conf import settings
from django.core.management import CommandError, call_command
from django.core.management.color import no_style
from django.core.serializers.python import Serializer
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model

import lamella
from lamella.files import LIBRARY_SUFFIX
from lamella_web.jobs.models import Run, State, Step
from lamella_web.projects.models import Upload

_APPS = ("accounts", "projects", "jobs")
_FOLDERS = ("projects/", "libraries/")
_BATCH = 500
"""Rows read or written at once. A judgement of speed against memory, as a step's row holds its whole outcome."""

Migration = tuple[str, str]
"""An app's label and the name of one of its migrations."""


def _models(migrations: list[Migration]) -> list[type[Model]]:
    """As they were at these migrations."""
    apps = MigrationExecutor(connection).loader.project_state(migrations).apps
    return [model for label in _APPS for model in apps.get_app_config(label).get_models()]


def _write_table(archive: zipfile.ZipFile, model: type[Model]) -> None:
    fields = model._meta.concrete_fields
    value_of = Serializer()._value_from_field  # type: ignore[attr-defined]
    with archive.open(f"tables/{model._meta.label_lower}", "w", force_zip64=True) as table:
        for row in model._base_manager.order_by("pk").iterator(_BATCH):
            values = {field.attname: value_of(row, field) for field in fields}
            table.write(json.dumps(values, default=str).encode() + b"\n")


@contextmanager
def _one_instant() -> Iterator[None]:
    """A transaction that sees no later change and holds up no writer, as `atomic` would on SQLite."""
    with connection.cursor() as cursor:
        cursor.execute("BEGIN ISOLATION LEVEL REPEATABLE READ" if connection.vendor == "postgresql" else "BEGIN")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def _write_site(archive: zipfile.ZipFile) -> None:
    home = settings.LAMELLA_HOME
    latest_migrations = MigrationExecutor(connection).loader.graph.leaf_nodes()
    migrations = [(app, name) for app, name in latest_migrations if app in _APPS]
    with _one_instant():
        for model in _models(migrations):
            _write_table(archive, model)
        uploads = list(Upload.objects.select_related("project"))
        runs = list(Run.objects.filter(state=State.DONE).select_related("project"))
    paths = [upload.path for upload in uploads]
    for run in runs:
        paths += run.outputs().values()
    for path in paths:
        archive.write(path, path.relative_to(home).as_posix())
    for path in (home / "libraries").glob(f"*{LIBRARY_SUFFIX}"):
        with tempfile.TemporaryDirectory() as folder, closing(lamella.Library(path)) as library:
            copy = Path(folder, path.name)
            library.save(copy)
            archive.write(copy, path.relative_to(home).as_posix())
    archive.writestr("backup.json", json.dumps({"format": 1, "migrations": migrations}))


def back_up(path: Path) -> None:
    """Safe while the site runs: the rows are of one instant, and a file is stored before any row names it."""
    if path.is_dir() or not path.parent.is_dir():
        raise CommandError(f"{path} cannot be written: name a file in a folder that exists.")
    partial = path.with_name(path.name + ".part")
    flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)
    try:
        descriptor = os.open(partial, flags, mode=0o600)
        with os.fdopen(descriptor, "wb") as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            _write_site(archive)
        partial.replace(path)
    except FileNotFoundError as error:
        raise CommandError(f"{error.filename} is missing. If it was being deleted just now, back up again.") from error
    except OSError as error:
        raise CommandError(f"The backup was not written: {error}") from error
    finally:
        partial.unlink(missing_ok=True)


def restore(path: Path) -> None:
    """Fills a site that has no accounts yet."""
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"{damaged} is damaged")
            manifest = json.loads(archive.read("backup.json"))
            migrations = [(app, name) for app, name in manifest["migrations"]]
            executor = MigrationExecutor(connection)
            if manifest["format"] != 1 or not set(migrations) <= set(executor.loader.graph.nodes):
                raise CommandError("This backup needs a newer release of Lamella.")
            _require_empty()
            executor.migrate(migrations)
            files = [name for name in archive.namelist() if name.startswith(_FOLDERS)]
            archive.extractall(settings.LAMELLA_HOME, files)
            _load_tables(archive, _models(migrations))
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


def _load_table(archive: zipfile.ZipFile, model: type[Model]) -> None:
    fields = {field.attname: field for field in model._meta.concrete_fields}

    def row_of(line: bytes) -> Model:
        values = json.loads(line)
        for name, value in values.items():
            if value is not None:
                values[name] = fields[name].to_python(value)
        return model(**values)

    with archive.open(f"tables/{model._meta.label_lower}") as table:
        while lines := list(itertools.islice(table, _BATCH)):
            model._base_manager.bulk_create(row_of(line) for line in lines)


def _load_tables(archive: zipfile.ZipFile, models: list[type[Model]]) -> None:
    with transaction.atomic(), connection.cursor() as cursor:
        for model in models:
            _load_table(archive, model)
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)
