import os
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from lamella_web.jobs import lifecycle
from lamella_web.server import services
from lamella_web.server.processes import ProcessGroup


class Command(BaseCommand):
    help = "Compute runs for a lab server. Start one on each machine that shares its database, broker and folder."
    requires_system_checks = ()  # they would import the whole site

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--workers", type=int, default=os.cpu_count() or 1, help="steps at the same time (default: all cores)"
        )

    def handle(self, *args: Any, workers: int, **options: Any) -> None:
        if not settings.LAMELLA_BROKER_URL.startswith("redis"):
            raise CommandError("Set LAMELLA_BROKER_URL to a Redis server, or use `serve`.")
        signals = services.noted_signals()
        services.migrate()
        with ProcessGroup() as group:
            services.start_workers(group, workers, settings.LAMELLA_BROKER_URL)
            services.supervise(group, signals)
        lifecycle.release_lost(crashed=False)
