from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand

from lamella_web.accounts.models import SignInLink, User
from lamella_web.celery import use_broker
from lamella_web.jobs import lifecycle
from lamella_web.server import lock, services
from lamella_web.server.processes import ProcessGroup


class Command(BaseCommand):
    help = "Start the site, its broker and its workers on this computer. Ctrl-C stops them all."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--port", type=int, default=services.DEFAULT_PORT, help="0 picks a free one (default: %(default)s)"
        )
        parser.add_argument("--workers", type=int, default=2, help="steps at the same time (default: %(default)s)")

    def handle(self, *args: Any, port: int, workers: int, **options: Any) -> None:
        signals = services.noted_signals()
        with lock.hold(settings.LAMELLA_HOME) as address_file, services.private_folder() as folder:
            with ProcessGroup() as group:
                listener = services.listen("127.0.0.1", port)
                compiling = services.start_warm_up(group)
                services.migrate()
                broker = services.start_broker(group, folder)
                use_broker(broker)
                services.start_workers(group, workers, broker)
                address = services.start_site(listener)
                address_file.write_text(address)
                self._announce(address, compiling)
                services.supervise(group, signals)
            lifecycle.release_lost(crashed=False)
        self.stdout.write("Lamella has stopped.")

    def _announce(self, address: str, compiling: bool) -> None:
        if compiling:
            self.stdout.write(
                "Compiling the engine in the background. Until that ends, a run may take a minute longer."
            )
        self.stdout.write(
            f"Lamella is running at {address} with its data in {settings.LAMELLA_HOME}\n\n"
            f"Open this link to sign in (it works once):\n\n    {address}{SignInLink.issue(User.local())}\n\n"
            "Press Ctrl-C to stop."
        )
        self.stdout.flush()
