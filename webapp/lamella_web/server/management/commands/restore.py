from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand

from lamella_web.server import backups


class Command(BaseCommand):
    help = "Fill a new site from an archive that `backup` wrote."
    requires_system_checks = ()  # they would import the whole site

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("archive", type=Path)

    def handle(self, *args: Any, archive: Path, **options: Any) -> None:
        backups.restore(archive)
        self.stdout.write(f"The site is restored from {archive}.")
