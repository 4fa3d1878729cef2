"""The card that lists what a search-match was told, and starts another."""

from collections.abc import Sequence

from django.utils.safestring import SafeString

from lamella.analyses.identify.summary import EntryDescription
from lamella.editing.search_terms import SearchTerms
from lamella_ui.components.links import PageLinks
from lamella_ui.rendering import NO_HTML, render


def search_again_card(links: PageLinks, told: SearchTerms, entries: Sequence[EntryDescription] = ()) -> SafeString:
    """`told` is what the result recorded. A term that is the file of one of the `entries` is shown with its name."""
    terms = links.search_terms or told
    if not (links.search_form or terms.require or terms.forbid):
        return NO_HTML
    names = {entry.file: entry.name for entry in entries}
    listed = [
        (kind, term, names.get(term))
        for kind, given in (("Required", terms.require), ("Forbidden", terms.forbid))
        for term in given
    ]
    return render("lamella/results/search_again.html", terms=listed, form=links.search_form)
