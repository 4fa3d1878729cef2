import time
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from lamella_web.server import services


class Command(BaseCommand):
    help = "Serve the site alone, for a lab server with its own broker and workers."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
        parser.add_argument(
            "--port", type=int, default=services.DEFAULT_PORT, help="0 picks a free one (default: %(default)s)"
        )

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        if not settings.LAMELLA_BROKER_URL.startswith("redis"):
            raise CommandError("Set LAMELLA_BROKER_URL to a Redis server, or use `serve`.")
        signals = services.noted_signals()
        listener = services.listen(host, port)
        services.migrate()
        address = services.start_site(listener)
        self.stdout.write(f"Lamella is running at {address}")
        self.stdout.flush()
        while not signals:
            time.sleep(services.SIGNAL_POLL_SECONDS)
