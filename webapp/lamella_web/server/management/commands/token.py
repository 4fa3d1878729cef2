from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, call_command

from lamella_web.accounts.models import Token, User


class Command(BaseCommand):
    help = "Print a new API token. It can be revoked on the account page."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--name", default="Command line", help="what the token is for")

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        call_command("migrate", verbosity=0)
        self.stdout.write(Token.issue(User.local(), name))
