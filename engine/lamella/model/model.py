"""A model as the user gave it: checked against the schema, with its files at hand but not yet read."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

from lamella.errors import InputError, KeyProblem, Problem
from lamella.files import Files, FolderFiles, base_name
from lamella.formats import diffax, exp, faults, topas, xyz
from lamella.formats.imported import Imported, ProjectReader
from lamella.formats.instruments.choice import read_banks
from lamella.formats.isodistort import reader as isodistort
from lamella.formats.patterns import read_pattern
from lamella.formats.pcr import reader as pcr
from lamella.formats.text import decode
from lamella.formats.topas import rietveld
from lamella.model.schema import ModelSection, validate
from lamella.parameters.document import dump_yaml, edit_document, parse_yaml
from lamella.parameters.quantities import KeyPath

_YAML_KEY = re.compile(r"""^[ {]*["']?(phases|format|patterns)["']? *:|[{,] *"phases" *:""", re.MULTILINE)
_CIF_ATOMS = re.compile(r"^\s*_atom_site[_.]fract_x\b", re.MULTILINE | re.IGNORECASE)
PROJECT_READERS: tuple[ProjectReader, ...] = (pcr, exp, rietveld)
"""Of other programs' Rietveld projects."""


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    """Of the file it came from."""
    text: str
    """The model as our YAML, whatever it was read from."""
    section: ModelSection
    files: Files
    lines: Mapping[KeyPath, int]
    """Where each key stands in the original file."""
    warnings: tuple[str, ...] = ()

    def locate(self, message: str, path: KeyPath) -> Problem:
        return _locate(self.name, self.lines, message, path)

    def edited(
        self, changes: Mapping[KeyPath, Any], text: str | None = None, removals: Collection[KeyPath] = ()
    ) -> "Model":
        """A copy with other values at some keys, each given as a tuple such as ("parameters", "pa").

        `text` is another version of the model to start from, and `removals` are keys to drop.
        """
        text, document = edit_document(text or self.text, changes, removals, self.name)
        return replace(self, text=text, section=validate(document, self.locate))


def _locate(name: str, lines: Mapping[KeyPath, int], message: str, path: KeyPath) -> Problem:
    """At the line of the key, or of the nearest key above it that the file has."""
    written = path
    while written and written not in lines:
        written = written[:-1]
    return KeyProblem(message, name, lines[written] if written else None, path)


def _import(text: str, name: str, files: Files, data: str | None) -> Imported | None:
    if _YAML_KEY.search(text):
        return None
    for project in PROJECT_READERS:
        if project.recognises(text):
            return project.read(text, name, files, data)
    phase_name = PureWindowsPath(name).stem or "phase"
    if xyz.recognises(text):
        document = {"format": 1, "phases": {phase_name: {"kind": "particle", "file": name}}}
        if data is None:
            document["analysis"] = {"kind": "total-scattering"}
        return Imported(document)
    if isodistort.recognises(text):
        return isodistort.read(text, name, files)
    if _CIF_ATOMS.search(text):
        return Imported({"format": 1, "phases": {phase_name: {"kind": "crystal", "file": name}}})
    for reader in (topas, faults, diffax):
        if reader.recognises(text):
            return reader.read(text, name, files)
    return None


def read_model(name: str, files: Files, data: str | None = None) -> Model:
    """Reads our YAML, another program's input or project, a CIF or an .xyz. `data` names a pattern to use with it."""
    text = decode(files.read(name), name)
    imported = _import(text, name, files, data)
    if imported is None:
        document, lines = parse_yaml(text, name)
    else:
        document = imported.document
        lines = imported.lines
        text = dump_yaml(document, imported.title)
    section = validate(document, lambda message, path: _locate(name, lines, message, path))
    model = Model(name, text, section, files, lines, imported.warnings if imported else ())
    if data is None:
        return model
    if len(section.patterns) > 1:
        raise InputError("the model has several patterns, so each must name its own file", name)
    return model.edited({("patterns", next(iter(section.patterns), "data"), "file"): data})


def load_model(path: str | Path, data: str | Path | None = None) -> Model:
    """Reads a model from this computer. Files that it names are taken from its folder."""
    path = Path(path)
    return read_model(path.name, FolderFiles(path.parent), None if data is None else str(Path(data).absolute()))


def file_role(name: str, content: bytes) -> Literal["model", "structure", "pattern", "instrument", "other"]:
    """A guess, from its content, at what an uploaded file is for."""
    try:
        text = decode(content, name)
    except InputError:
        text = ""
    if re.search(r"(?m)^instrument *:", text):
        return "instrument"
    if _YAML_KEY.search(text) or base_name(name).lower().endswith((".yaml", ".yml")) or isodistort.recognises(text):
        return "model"
    if any(project.recognises(text) for project in PROJECT_READERS):
        return "model"
    if _CIF_ATOMS.search(text) or xyz.recognises(text):
        return "structure"
    if topas.recognises(text) or faults.recognises(text) or diffax.recognises(text):
        return "model"
    try:
        read_pattern(content, name)
    except InputError:
        return "instrument" if _is_instrument(name, content) else "other"
    return "pattern"


def is_project(name: str, content: bytes) -> bool:
    """Whether this is another program's Rietveld project, which finds its own data and instrument files."""
    try:
        text = decode(content, name)
    except InputError:
        return False
    return not _YAML_KEY.search(text) and any(project.recognises(text) for project in PROJECT_READERS)


def _is_instrument(name: str, content: bytes) -> bool:
    """A damaged one is known by its name, so that its fault is reported."""
    try:
        read_banks(content, name)
    except InputError:
        return name.lower().endswith((".prm", ".instprm", ".irf"))
    return True
