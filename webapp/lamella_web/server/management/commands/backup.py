from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand

from lamella_web.server import backups, services


class Command(BaseCommand):
    help = "Write all accounts, projects and runs to one archive. The site may be running."
    requires_system_checks = ()  # they would import the whole site

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("archive", type=Path)

    def handle(self, *args: Any, archive: Path, **options: Any) -> None:
        services.migrate()
        backups.back_up(archive)
        self.stdout.write(f"The site is backed up in {archive}.")
