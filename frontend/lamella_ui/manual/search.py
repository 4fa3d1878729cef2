"""Finds the passages of the manual that hold all the words of a query."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from lamella_ui.manual.contents import manual_parts
from lamella_ui.manual.pages import ManualPage, ManualPassage

_HEADING_WEIGHT = 10
"""A judgement: a word in a heading says more than any number of mentions under it."""
_TITLE_WEIGHT = 4
"""A judgement: a word in the page's title is worth a few mentions."""
_MOST_MENTIONS = 5
"""A judgement: a long passage must not win by its length."""
_EXCERPT_WORDS = 36
"""A judgement: about two lines."""
_WORDS_BEFORE = 8
"""A judgement: enough of the sentence to read the first mention in."""


@dataclass(frozen=True, kw_only=True)
class ManualHit:
    address: str
    heading: str
    place: str
    """The part and the page."""
    excerpt: Sequence[tuple[str, bool]]
    """Words, each with whether it was looked for."""


@dataclass(frozen=True, kw_only=True)
class _Searchable:
    part: str
    page: ManualPage
    passage: ManualPassage
    title: str
    heading: str
    text: str

    def score(self, word: str) -> int:
        mentions = min(self.text.count(word), _MOST_MENTIONS)
        return _HEADING_WEIGHT * (word in self.heading) + _TITLE_WEIGHT * (word in self.title) + mentions


def _folded(text: str) -> str:
    """Without capitals, accents and subscripts, so that al2o3 finds Al₂O₃."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return letters if letters.isascii() else "".join(sign for sign in letters if not unicodedata.combining(sign))


@cache
def _searchables() -> Sequence[_Searchable]:
    return [
        _Searchable(
            part=part.index.title,
            page=page,
            passage=passage,
            title=_folded(page.title),
            heading=_folded(passage.heading),
            text=_folded(passage.text),
        )
        for part in manual_parts()
        for page in part.pages
        for passage in page.passages
    ]


def _excerpt(text: str, wanted: Sequence[str]) -> list[tuple[str, bool]]:
    words = [(word, any(part in _folded(word) for part in wanted)) for word in text.split()]
    first = next((index for index, (_, is_wanted) in enumerate(words) if is_wanted), 0)
    start = max(first - _WORDS_BEFORE, 0)
    excerpt = words[start : start + _EXCERPT_WORDS]
    if start > 0:
        excerpt.insert(0, ("…", False))
    if start + _EXCERPT_WORDS < len(words):
        excerpt.append(("…", False))
    return excerpt


def search_manual(query: str, most: int) -> list[ManualHit]:
    """The best first. Among equals, tutorials come before guides, and those before the reference."""
    words = list(dict.fromkeys(_folded(query).split()))
    if not words:
        return []
    found = [entry for entry in _searchables() if all(entry.score(word) for word in words)]
    found.sort(key=lambda entry: -sum(entry.score(word) for word in words))
    return [
        ManualHit(
            address=f"{entry.page.address}#{entry.passage.anchor}",
            heading=entry.passage.heading,
            place=f"{entry.part} › {entry.page.title}",
            excerpt=_excerpt(entry.passage.text, words),
        )
        for entry in found[:most]
    ]
