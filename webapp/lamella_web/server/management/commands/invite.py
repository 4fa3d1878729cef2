from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from lamella import InputError
from lamella_web.accounts import people
from lamella_web.accounts.models import User
from lamella_web.server import services
from lamella_web.server.lock import running_address


class Command(BaseCommand):
    help = "Create an account unless it exists, and print a link that signs it in once within a week."
    requires_system_checks = ()  # they would import the whole site

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--admin", action="store_true", help="let it manage accounts")

    def handle(self, *args: Any, username: str, admin: bool, **options: Any) -> None:
        services.migrate()
        try:
            user = User.objects.filter(username=username).first() or people.create(username)
        except InputError as error:
            raise CommandError(str(error)) from error
        if admin:
            people.update(user, user, is_staff=True, is_active=True)
        default_address = f"http://127.0.0.1:{services.DEFAULT_PORT}"
        address = settings.LAMELLA_URL or running_address(settings.LAMELLA_HOME) or default_address
        self.stdout.write(address + people.invitation(user))
