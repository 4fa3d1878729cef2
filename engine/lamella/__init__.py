"""Powder diffraction from imperfect crystals. The names here are the public Python API; all else is internal."""

from lamella.analyses.driver import check, run
from lamella.analyses.result import Curves, Result
from lamella.analyses.simulate import simulate
from lamella.builder import Layering, StackTemplate, build_stack, cut_layers, stack_templates
from lamella.client import Client, ServerError
from lamella.errors import InputError, Problem
from lamella.examples.catalogue import Example, examples
from lamella.files import Files, FolderFiles, NamedFiles
from lamella.fit.plan import Progress
from lamella.formats.pattern import Pattern
from lamella.formats.patterns import read_pattern, read_patterns
from lamella.library.cod import cod_cifs
from lamella.library.index import Library
from lamella.library.places import library_names, shared_library
from lamella.library.sources import cifs_at
from lamella.model.model import Model, file_role, load_model, read_model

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
    "run",
    "shared_library",
    "simulate",
    "stack_templates",
]
