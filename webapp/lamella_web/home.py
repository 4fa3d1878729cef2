"""The folder that holds a site's database, files and secret key."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

KEY_FILE = "secret-key"


def home_folder() -> Path:
    return Path(os.environ.get("LAMELLA_HOME") or user_data_path("lamella", appauthor=False)).expanduser().resolve()


def prepare(home: Path) -> None:
    """Create the folder and its secret key, for their owner's eyes only, unless they exist."""
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    with suppress(FileExistsError):
        descriptor = os.open(home / KEY_FILE, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(secrets.token_urlsafe(48))


def secret_key(home: Path) -> str:
    """The stored key. Tools that only import the settings get a passing one, and leave nothing on disk."""
    path = home / KEY_FILE
    return path.read_text().strip() if path.exists() else secrets.token_urlsafe(48)
