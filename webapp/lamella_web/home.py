"""The folder that holds a site's database, files and secret key."""

import os
import secrets
import tempfile
from pathlib import Path

from filelock import FileLock

KEY_FILE = "secret-key"
_KEY_BYTES = 48
"""They make 64 characters, above the 50 that Django's checks ask of a secret key."""


def prepare(home: Path) -> None:
    """Create the folder and its secret key, for their owner's eyes only, unless they exist."""
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Several machines may start on one shared folder at once, and must all come to the same whole key.
    with FileLock(home / f"{KEY_FILE}.lock"):
        if not (home / KEY_FILE).exists():
            write_whole(home / KEY_FILE, secrets.token_urlsafe(_KEY_BYTES).encode())


def write_whole(path: Path, content: bytes) -> None:
    """After a crash the file is either absent or complete. Only its owner can read it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
        partial.write(content)
        partial.flush()
        os.fsync(partial.fileno())
    Path(partial.name).replace(path)


def secret_key(home: Path) -> str:
    """The stored key. Tools that only import the settings get a passing one, and leave nothing on disk."""
    path = home / KEY_FILE
    return path.read_text().strip() if path.exists() else secrets.token_urlsafe(_KEY_BYTES)
