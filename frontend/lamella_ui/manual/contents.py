"""The parts of the manual and their pages, in the order of each folder's index."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from lamella_ui.manual.pages import ManualPage, manual_page

_FOLDERS = ("tutorials", "guides", "reference", "methods", "developing")


@dataclass(frozen=True)
class ManualPart:
    folder: str
    index: ManualPage
    pages: Sequence[ManualPage]


def _part(folder: str) -> ManualPart:
    index = manual_page(f"{folder}/README.md")
    names = [name for name in index.linked_pages if name.startswith(f"{folder}/") and name.endswith(".md")]
    return ManualPart(folder, index, [manual_page(name) for name in dict.fromkeys(names)])


@cache
def manual_parts() -> Sequence[ManualPart]:
    return [_part(folder) for folder in _FOLDERS]
