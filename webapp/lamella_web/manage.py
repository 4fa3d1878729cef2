"""The entry point of `manage.py` and `lamella-server`."""

import atexit
import gc
import os
import sys

from django.core.management import execute_from_command_line

from lamella.files import home_folder
from lamella_web.home import prepare


def main() -> None:
    atexit.register(gc.freeze)  # spares a slow last collection
    home = home_folder()
    try:
        prepare(home)
    except OSError as error:
        sys.exit(f"Lamella cannot keep its data in {home}: {error.strerror}. Set LAMELLA_HOME to another folder.")
    os.environ["DJANGO_SETTINGS_MODULE"] = "lamella_web.settings"
    execute_from_command_line()
