"""Either of ISODISTORT's files as a model with one distorted phase."""

from pathlib import PureWindowsPath

from lamella.errors import InputError
from lamella.files import Files
from lamella.formats.imported import Imported
from lamella.formats.isodistort import mode_cif, topas_str
from lamella.formats.isodistort.listing import Listing


def recognises(text: str) -> bool:
    return mode_cif.recognises(text) or topas_str.recognises(text)


def read_listing(text: str, name: str) -> Listing:
    if mode_cif.recognises(text):
        listing = mode_cif.read(text, name)
    elif topas_str.recognises(text):
        listing = topas_str.read(text, name)
    else:
        raise InputError("this is no mode CIF or TOPAS .str from ISODISTORT with displacive modes", name)
    for mode, shifts in zip(listing.modes, listing.shifts, strict=True):
        if not shifts.any():
            raise InputError(f"the mode {mode.name} moves no atom; the file may be cut short", name)
    return listing


def read(text: str, name: str, files: Files) -> Imported:
    listing = read_listing(text, name)
    amplitudes: dict[str, float | dict[str, float]] = {}
    for mode, value in zip(listing.modes, listing.amplitudes.tolist(), strict=True):
        amplitudes[mode.name] = {"value": value, "refine": True} if mode.name in listing.refined else value
    phase_name = PureWindowsPath(name).stem or "phase"
    phase = {"kind": "distorted", "isodistort": name, "amplitudes": amplitudes}
    return Imported({"format": 1, "phases": {phase_name: phase}})
