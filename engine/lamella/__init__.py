"""Powder diffraction from imperfect crystals. The names here are the public Python API; all else is internal.

Each is imported when it is first used, so that a command loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Eager, as the package of the same name would otherwise take its place.
from lamella.examples.catalogue import Example, examples

if TYPE_CHECKING:
    from lamella.analyses.result_schema import result_schema
    from lamella.analyses.runner import check, run
    from lamella.client import Client
    from lamella.errors import InputError, Problem, ServerError
    from lamella.files import Files, FolderFiles, NamedFiles
    from lamella.fit.curves import Curves
    from lamella.fit.progress import Progress
    from lamella.formats.pattern import Pattern
    from lamella.formats.patterns import read_pattern, read_patterns
    from lamella.layer_builder import Layering, StackTemplate, build_stack, cut_layers, stack_templates
    from lamella.model.model import Model, file_role, load_model, read_model
    from lamella.model.simulation import simulate
    from lamella.results.result import Result
    from lamella.search_match.library.cod import cod_cifs
    from lamella.search_match.library.index import Library
    from lamella.search_match.library.lookup import library_names, shared_library
    from lamella.search_match.library.sources import cifs_at

__all__ = [
    "Client",
    "Curves",
    "Example",
    "Files",
    "FolderFiles",
    "InputError",
    "Layering",
    "Library",
    "Model",
    "NamedFiles",
    "Pattern",
    "Problem",
    "Progress",
    "Result",
    "ServerError",
    "StackTemplate",
    "build_stack",
    "check",
    "cifs_at",
    "cod_cifs",
    "cut_layers",
    "examples",
    "file_role",
    "library_names",
    "load_model",
    "read_model",
    "read_pattern",
    "read_patterns",
    "result_schema",
    "run",
    "shared_library",
    "simulate",
    "stack_templates",
]

_HOMES = {
    "analyses.result_schema": ("result_schema",),
    "analyses.runner": ("check", "run"),
    "fit.curves": ("Curves",),
    "results.result": ("Result",),
    "model.simulation": ("simulate",),
    "layer_builder": ("Layering", "StackTemplate", "build_stack", "cut_layers", "stack_templates"),
    "client": ("Client",),
    "errors": ("InputError", "Problem", "ServerError"),
    "files": ("Files", "FolderFiles", "NamedFiles"),
    "fit.progress": ("Progress",),
    "formats.pattern": ("Pattern",),
    "formats.patterns": ("read_pattern", "read_patterns"),
    "search_match.library.cod": ("cod_cifs",),
    "search_match.library.index": ("Library",),
    "search_match.library.lookup": ("library_names", "shared_library"),
    "search_match.library.sources": ("cifs_at",),
    "model.model": ("Model", "file_role", "load_model", "read_model"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"lamella.{module}"), name))
    raise AttributeError(f"module 'lamella' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
