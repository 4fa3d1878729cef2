"""The page that starts a search-match."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_http_methods

import lamella
from lamella import InputError
from lamella.analyses.identify.model_text import identify_text
from lamella.crystallography.wavelengths import K_ALPHA
from lamella.results.result import unused_name
from lamella_ui.components.periodic_table import periodic_table
from lamella_web.errors import storable
from lamella_web.jobs.submission import Submission, read_uploads
from lamella_web.pages.runs import destination, submitted, upload_form
from lamella_web.pages.upload_form import Draft

_CHOICES = {
    "radiation": ("Radiation", {"": "As the file says, or X-rays", "neutron": "Neutrons", "electron": "Electrons"}),
    "resolution": (
        "Peak width of the instrument",
        {"": "Automatic", "high": "Synchrotron", "medium": "Laboratory", "low": "Reactor", "very-low": "Microscope"},
    ),
    "crystallinity": ("Crystallinity", {"": "Normal", "high": "High", "nano": "Nanocrystalline"}),
    "classes": ("Kinds of phase", {"": "All", "mineral": "Minerals", "inorganic": "Inorganic", "organic": "Organic"}),
}


@require_http_methods(["GET", "HEAD", "POST"])
def identify(request: HttpRequest) -> HttpResponse:
    project, form = destination(request), request.POST
    if request.method != "POST":
        choices = [(name, label, options.items()) for name, (label, options) in _CHOICES.items()]
        shown = {"libraries": lamella.library_names(), "elements": periodic_table(), "tubes": K_ALPHA}
        return render(request, "lamella/identify.html", {"project": project, "choices": choices, **shown})
    files = {key: request.FILES.getlist(key)[:1] for key in ("pattern", "archive", "instrument")}
    contents, problems = read_uploads([file for given in files.values() for file in given])
    names = {key: given[0].name or "" if given else "" for key, given in files.items()}
    instrument = {
        "file": names["instrument"],
        **{key: form.get(key, "").strip() for key in ("wavelength", "radiation")},
    }
    keys = {
        "library": names["archive"] or form.get("library"),
        **{key: [one for one in form.getlist(key) if one] for key in ("elements", "classes")},
        **{key: form.get(key) for key in ("resolution", "crystallinity")},
    }
    model, title = unused_name("model.yaml", contents), f"The phases in {names['pattern']}"
    contents[model] = storable(identify_text(names["pattern"], instrument, keys)).encode()
    try:
        if problems:
            raise InputError.of(problems)
        return submitted(request, project, Submission(contents, model, "", title))
    except InputError as error:
        # The general form keeps the files, and shows the mistake in the model.
        return upload_form(request, Draft(project, project.store(contents), title, model, "", list(error.problems)))
