"""What an importer makes of another program's input."""

from dataclasses import dataclass, field
from typing import Any

from lamella.parameters.quantities import KeyPath


@dataclass(frozen=True)
class Imported:
    document: dict[str, Any]
    """The model, as the plain mappings and lists of our model file."""
    title: str = ""
    lines: dict[KeyPath, int] = field(default_factory=dict)
    """The line of the input behind a path into `document`, for error messages. The longest known prefix counts."""
    warnings: tuple[str, ...] = ()
