"""The list of bundled examples."""

from dataclasses import dataclass
from importlib import resources


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    description: str

    def files(self) -> dict[str, bytes]:
        """model.yaml and the files that it names."""
        folder = resources.files("lamella.examples") / self.name
        return {entry.name: entry.read_bytes() for entry in sorted(folder.iterdir(), key=str) if entry.is_file()}


_EXAMPLES = (
    Example(
        "diamond",
        "Faulted diamond",
        "A simulated Cu Kα pattern of diamond in which 30 % of the layers stack hexagonally. "
        "The fit finds the probability of cubic stacking, 0.7, from a start at 0.5.",
    ),
)


def examples() -> dict[str, Example]:
    return {example.name: example for example in _EXAMPLES}
