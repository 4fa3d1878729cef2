"""The page that starts a search-match."""

from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.views.decorators.http import require_http_methods

import lamella
from lamella import InputError
from lamella.analyses.identify.model_text import identify_text
from lamella.crystallography.wavelengths import K_ALPHA
from lamella.results.result import unused_name
from lamella_ui.components.periodic_table import periodic_table
from lamella_web.errors import storable
from lamella_web.jobs.submission import Submission
from lamella_web.pages.runs import destination, submitted, upload_form
from lamella_web.pages.upload_form import Draft
from lamella_web.projects.models import Project
from lamella_web.projects.uploads import read_uploads

_CHOICES = {
    "radiation": ("Radiation", {"": "As the file says, or X-rays", "neutron": "Neutrons", "electron": "Electrons"}),
    "resolution": (
        "Peak width of the instrument",
        {"": "Automatic", "high": "Synchrotron", "medium": "Laboratory", "low": "Reactor", "very-low": "Microscope"},
    ),
    "crystallinity": ("Crystallinity", {"": "Normal", "high": "High", "nano": "Nanocrystalline"}),
    "classes": ("Kinds of phase", {"": "All", "mineral": "Minerals", "inorganic": "Inorganic", "organic": "Organic"}),
}
"""The menus of the form: for each its label, and the label of each value."""
_FILE_FIELDS = ("pattern", "archive", "instrument")


def _empty_form(request: HttpRequest, project: Project) -> HttpResponse:
    context = {
        "project": project,
        "choices": [(name, label, options.items()) for name, (label, options) in _CHOICES.items()],
        "libraries": lamella.library_names(),
        "elements": periodic_table(),
        "tubes": K_ALPHA,
    }
    return render(request, "lamella/identify.html", context)


def _model_text(form: QueryDict, file_names: dict[str, str]) -> str:
    """`file_names` is by the form's field, and blank where no file was given."""
    instrument = {
        "file": file_names["instrument"],
        "wavelength": form.get("wavelength", "").strip(),
        "radiation": form.get("radiation", "").strip(),
    }
    analysis = {
        "library": file_names["archive"] or form.get("library"),
        "elements": [element for element in form.getlist("elements") if element],
        "classes": [phase_class for phase_class in form.getlist("classes") if phase_class],
        "resolution": form.get("resolution"),
        "crystallinity": form.get("crystallinity"),
    }
    return identify_text(file_names["pattern"], instrument, analysis)


@require_http_methods(["GET", "HEAD", "POST"])
def identify(request: HttpRequest) -> HttpResponse:
    project = destination(request)
    if request.method != "POST":
        return _empty_form(request, project)
    files = {field: request.FILES.getlist(field)[0] for field in _FILE_FIELDS if field in request.FILES}
    contents, problems = read_uploads(list(files.values()))
    file_names = dict.fromkeys(_FILE_FIELDS, "")
    for field, file in files.items():
        file_names[field] = file.name or ""
    model = unused_name("model.yaml", contents)
    title = f"The phases in {file_names['pattern']}"
    contents[model] = storable(_model_text(request.POST, file_names)).encode()
    try:
        if problems:
            raise InputError.of(problems)
        return submitted(request, project, Submission(contents, model, "", title))
    except InputError as error:
        # The general form keeps the files, and shows the mistake in the model.
        return upload_form(request, Draft(project, project.store(contents), title, model, "", list(error.problems)))
