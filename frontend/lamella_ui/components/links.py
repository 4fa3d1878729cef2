"""How a result's page reaches beyond itself."""

from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote

from lamella.editing.search_terms import SearchTerms


@dataclass(frozen=True, kw_only=True)
class PageLinks:
    """By default those of a report, which lies among the result's files and can start no run."""

    file_address: Callable[[str], str] = quote
    """Of one of the result's files, from its name."""
    finding_form: str | None = None
    """The id of the page's form that tries a finding's action."""
    fault_form: str | None = None
    """The id of the one that tries a vector of a map of faults."""
    search_form: str | None = None
    """The id of the one that starts a search-match again."""
    search_terms: SearchTerms | None = None
    """Those of the search-match's own model. An older result does not record them."""
    model_address: Callable[[str], str] | None = None
    """Of the page that opens one of the models of a batch, from its file's name."""
    has_manual: bool = False
    """Whether the page is on a site, which serves the manual."""


REPORT_LINKS = PageLinks()
