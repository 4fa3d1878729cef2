"""The site's ES modules as one import map, for a page that has no server to fetch them from."""

import base64
import json
import posixpath
import re
from collections.abc import Sequence

from lamella_ui.rendering import STATIC

_RELATIVE_IMPORT = re.compile(r'^(import\s[^";]*")(\.[^"]+)', re.MULTILINE)
"""Up to the opening quote, and the path."""


def _relinked(name: str) -> tuple[str, list[str]]:
    """A module's source and the modules that it imports. A data address has no folder, so all go by their names."""
    imported = []

    def by_name(statement: re.Match[str]) -> str:
        imported.append(posixpath.normpath(posixpath.join(posixpath.dirname(name), statement[2])))
        return statement[1] + imported[-1]

    return _RELATIVE_IMPORT.sub(by_name, (STATIC / "lamella" / name).read_text(encoding="utf-8")), imported


def import_map(modules: Sequence[str]) -> str:
    """The JSON that holds these modules and all that they import. A name is a path below static/lamella."""
    addresses: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in addresses:
            source, imported = _relinked(name)
            addresses[name] = "data:text/javascript;base64," + base64.b64encode(source.encode()).decode()
            waiting += imported
    return json.dumps({"imports": addresses})
