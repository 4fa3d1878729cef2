"""What running work says of itself."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Progress:
    message: str
    fraction: float
    rwp: float | None = None
    iteration: int = 0
    glimpse: Callable[[], dict[str, Any]] | None = field(default=None, compare=False, repr=False)
    """Gives a small picture of the work so far, as JSON data. It costs nothing unless it is called."""


Report = Callable[[Progress], None]
