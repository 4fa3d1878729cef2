import errno
import os
import signal
import socket
import threading
import time
from argparse import ArgumentParser
from typing import Any

import waitress
from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.core.wsgi import get_wsgi_application

from lamella_web.accounts.models import SignInLink, User
from lamella_web.jobs import lifecycle
from lamella_web.server import lock, services
from lamella_web.server.processes import ProcessGroup

HOST = "127.0.0.1"


def _listen(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise CommandError("The port must be between 0 and 65535.")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "is in use by another program" if error.errno == errno.EADDRINUSE else f"cannot be used ({error})"
        raise CommandError(
            f"Port {port} {cause}. Choose another with --port, or any free one with --port 0."
        ) from error


class Command(BaseCommand):
    help = "Start the site, its broker and a worker on this computer. Ctrl-C stops them all."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="0 picks a free one (default: %(default)s)")
        parser.add_argument("--workers", type=int, default=2, help="runs at the same time (default: %(default)s)")

    def handle(self, *args: Any, port: int, workers: int, **options: Any) -> None:
        if workers < 1:
            raise CommandError("There must be at least one worker.")
        # A signal is only noted, so that it cannot interrupt a migration or the cleaning up.
        received: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
                signal.signal(number, lambda caught, _: received.append(caught))

        with (
            lock.hold(settings.LAMELLA_HOME) as lock_file,
            services.socket_path() as broker_socket,
            ProcessGroup() as group,
        ):
            # Waitress owns the socket from here until the process ends.
            listener = _listen(port)
            address = f"http://{HOST}:{listener.getsockname()[1]}"
            call_command("migrate", verbosity=0)
            os.environ["CELERY_BROKER_URL"] = services.start_broker(group, broker_socket)
            lifecycle.recover()
            services.start_worker(group, workers)
            site = waitress.create_server(get_wsgi_application(), sockets=[listener], threads=8)
            threading.Thread(target=site.run, daemon=True).start()
            print(address, file=lock_file)
            self._announce(address)
            while not received:
                group.check()
                time.sleep(0.1)
        self.stdout.write("Lamella has stopped.")

    def _announce(self, address: str) -> None:
        self.stdout.write(
            f"Lamella is running at {address} with its data in {settings.LAMELLA_HOME}\n\n"
            f"Open this link to sign in (it works once):\n\n    {address}{SignInLink.issue(User.local())}\n\n"
            "Press Ctrl-C to stop."
        )
        self.stdout.flush()
