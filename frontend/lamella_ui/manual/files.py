"""Where the files of the manual are."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_IN_WHEEL = _PACKAGE / "docs"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parents[2] / "docs"
"""The wheel carries a copy of the checkout's `docs` folder."""

ROOT_ADDRESS = "/manual/"
CONTENT_TYPES = {".png": "image/png", ".json": "application/json"}
"""Of the files other than pages that the manual has."""


@cache
def manual_files() -> dict[str, Path]:
    """By their names within the folder. An address is only ever looked up here, so none can lead out of it."""
    paths = [path for path in sorted(FOLDER.rglob("*")) if path.suffix in (".md", *CONTENT_TYPES)]
    inside = [path for path in paths if path.is_file() and path.resolve().is_relative_to(FOLDER.resolve())]
    return {path.relative_to(FOLDER).as_posix(): path for path in inside}


def address_of(name: str) -> str:
    """That of guides/site.md is /manual/guides/site/, and that of guides/README.md is /manual/guides/."""
    if name.endswith("/README.md"):
        return ROOT_ADDRESS + name.removesuffix("README.md")
    if name.endswith(".md"):
        return f"{ROOT_ADDRESS}{name.removesuffix('.md')}/"
    return ROOT_ADDRESS + name
