"""A paper in a sentence, in a list of references, and in BibTeX."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from lamella_ui.methods.papers import Paper

_TEX_ACCENTS = str.maketrans({"é": r"{\'e}", "è": r"{\`e}"})
"""Those that the authors' names have. BibTeX sorts only ASCII."""


def listed(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


@dataclass
class Citations:
    """Called with a paper, it gives the brackets for a sentence and remembers the paper."""

    papers: list[Paper] = field(default_factory=list)

    def __call__(self, paper: Paper) -> str:
        if paper not in self.papers:
            self.papers.append(paper)
        surnames = paper.surnames
        authors = f"{surnames[0]} et al." if len(surnames) > 2 else listed(surnames)
        return f"({authors}, {paper.year})"


def reference_text(paper: Paper) -> str:
    source = f"{paper.journal} {paper.volume}, {paper.page}" if paper.volume else f"Doctoral thesis, {paper.journal}"
    parts = [f"{listed(paper.authors)} ({paper.year})", paper.title, source]
    text = " ".join(f"{part}." for part in parts if part)
    return f"{text} doi:{paper.doi}" if paper.doi else text


def _entry(kind: str, key: str, fields: dict[str, str]) -> str:
    lines = [f"  {name} = {{{value}}}," for name, value in fields.items() if value]
    return "\n".join([f"@{kind}{{{key},", *lines, "}"])


def citation_key(paper: Paper) -> str:
    """Such as berar1991."""
    surname = re.sub(r"[^a-z]", "", unicodedata.normalize("NFD", paper.surnames[0].lower()))
    return f"{surname}{paper.year}"


def bibtex_entry(paper: Paper) -> str:
    fields = {
        "author": " and ".join(paper.authors).translate(_TEX_ACCENTS),
        # The inner braces keep the capitals of names and formulas.
        "title": f"{{{paper.title}}}" if paper.title else "",
        "journal" if paper.volume else "school": paper.journal,
        "volume": paper.volume,
        "pages": str(paper.page or ""),
        "year": str(paper.year),
        "doi": paper.doi,
    }
    return _entry("article" if paper.volume else "phdthesis", citation_key(paper), fields)


def program_entry(version: str) -> str:
    """The version comes from a stored result, and must not be able to close its braces."""
    number = re.sub(r"[^0-9A-Za-z.+-]", "", version)
    return _entry("misc", "lamella", {"key": "Lamella", "title": "{Lamella}", "note": f"Version {number}"})
