from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand

from lamella_web.accounts.models import Token, User
from lamella_web.server import services


class Command(BaseCommand):
    help = "Print a new API token. It can be revoked on the account page."
    requires_system_checks = ()  # they would import the whole site

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--name", default="Command line", help="what the token is for")

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        services.migrate()
        self.stdout.write(Token.issue(User.local(), name))
