from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from lamella_web.accounts.models import SignInLink, User
from lamella_web.server.lock import running_address


class Command(BaseCommand):
    help = "Print a new one-time link that signs you in to the running server."
    requires_system_checks = ()  # they would import the whole site

    def handle(self, *args: Any, **options: Any) -> None:
        address = settings.LAMELLA_URL or running_address(settings.LAMELLA_HOME)
        if address is None:
            raise CommandError(
                f"No server is running on {settings.LAMELLA_HOME}. `serve` starts one and prints a link."
            )
        self.stdout.write(address + SignInLink.issue(User.local()))
