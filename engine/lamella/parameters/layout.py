"""The order of a model file's sections, and the blank lines and comments that stand between them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

SECTION_ORDER = ("format", "instrument", "parameters", "patterns", "phases", "weighing", "analysis", "chosen")
"""That of the schema, in which a name is defined before it is used. `instrument` is of an instrument file."""
_SECTION_START = re.compile(rf"^(?=({'|'.join(SECTION_ORDER)}) *:)", re.MULTILINE)
_BRACED = re.compile(r"(?m)^(--- +)? *\{")


@dataclass(frozen=True)
class SectionGaps:
    """A text without the blank lines and comments above its sections, which `restored` puts back after an edit.

    ruamel ties them to the value before them, so a key that is added there would land below them.
    """

    bare_text: str
    gaps: Mapping[str, str]
    """By the section below."""

    @classmethod
    def of(cls, text: str) -> "SectionGaps":
        head, sections = _sections(text)
        if _BRACED.search(head):
            return cls(text, dict.fromkeys(sections, ""))
        names = list(sections)
        gaps = dict.fromkeys(names, "")
        for above, below in pairwise(names):
            lines = sections[above].splitlines(keepends=True)
            while not lines[-1].strip() or lines[-1].startswith("#"):
                gaps[below] = lines.pop() + gaps[below]
            sections[above] = "".join(lines)
        return cls(head + "".join(sections.values()), gaps)

    def restored(self, edited_text: str) -> str:
        """A new section goes to its usual place, after a blank line unless the others stand without one."""
        head, sections = _sections(edited_text)
        has_blank_lines = len(self.gaps) < 2 or any("\n\n" in f"\n{gap}" for gap in self.gaps.values())
        usual_gap = "\n" if has_blank_lines else ""
        names = list(self.gaps)
        for name in sections:
            if name not in names:
                earlier = SECTION_ORDER[: SECTION_ORDER.index(name)]
                place = max((index + 1 for index, other in enumerate(names) if other in earlier), default=0)
                names.insert(place, name)
        parts = [head]
        for index, name in enumerate(names):
            gap = self.gaps.get(name, usual_gap if index else "").replace("\r", "")
            # The comments above a section that was removed are still the user's.
            if name in sections or gap.strip():
                parts += [gap, sections.get(name, "")]
        return "".join(parts)


def spaced(text: str) -> str:
    """With the sections in their usual order, and a blank line between them."""
    return SectionGaps("", {}).restored(text)


def _sections(text: str) -> tuple[str, dict[str, str]]:
    """What precedes the first section, and the text of each. One that appears twice is joined to its first."""
    head, *parts = _SECTION_START.split(text)
    sections: dict[str, str] = {}
    for name, section in zip(parts[::2], parts[1::2], strict=True):
        sections[name] = sections.get(name, "") + section
    return head, sections
