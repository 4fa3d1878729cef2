"""The manual: its contents, pages, pictures and search."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_GET

from lamella_ui.manual.contents import manual_parts
from lamella_ui.manual.files import CONTENT_TYPES, ROOT_ADDRESS, address_of, manual_files
from lamella_ui.manual.pages import manual_page
from lamella_ui.manual.places import key_place
from lamella_ui.manual.search import search_manual

_MOST_HITS = 40
"""A judgement: beyond these, another word helps more than a longer list."""
_LONGEST_QUERY = 200
"""A judgement, in characters: a sentence."""


@require_GET
def contents(request: HttpRequest) -> HttpResponse:
    """With `q`, the passages that hold its words."""
    query = request.GET.get("q", "").strip()[:_LONGEST_QUERY]
    hits = search_manual(query, _MOST_HITS)
    context = {"parts": manual_parts(), "query": query, "hits": hits, "is_cut_short": len(hits) == _MOST_HITS}
    return render(request, "lamella/manual/search.html" if query else "lamella/manual/contents.html", context)


@require_GET
def key(request: HttpRequest) -> HttpResponse:
    """Leads from a key's `path` in a model, and each `kind` along that path, to the key's row."""
    return redirect(key_place(request.GET.getlist("path"), request.GET.getlist("kind")))


@require_GET
def page(request: HttpRequest, place: str) -> HttpResponse:
    names = {address_of(name): name for name in manual_files()}
    address = ROOT_ADDRESS + place
    if f"{address}/" in names:
        return redirect(f"{address}/")
    if address not in names:
        raise Http404
    name = names[address]
    path = manual_files()[name]
    if path.suffix in CONTENT_TYPES:
        return HttpResponse(path.read_bytes(), content_type=CONTENT_TYPES[path.suffix])
    context = {"parts": manual_parts(), "page": manual_page(name), "folder": name.partition("/")[0]}
    return render(request, "lamella/manual/page.html", context)
