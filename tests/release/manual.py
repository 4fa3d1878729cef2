"""The code blocks of the manual, and stand-ins for the files that they name."""

import re
from pathlib import Path

import numpy as np

import lamella
from lamella.search_match.library.starter import starter_cifs
from support.builder_toolkit import COPPER, cif
from support.layered_inputs import DIFFAX, FAULTS
from support.toolkit import columns, counts, model_of
from support.topas_input import INPUT

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    """Page name → its blocks."""
    found = {one.stem: re.findall(rf"(?ms)^```{language}\n(.*?)^```", one.read_text(encoding="utf-8")) for one in PAGES}
    found.pop("new-analysis")  # tests/system/test_new_analysis.py follows that page
    return {page: texts for page, texts in found.items() if texts}


def stand_ins():
    files = {name: content for one in lamella.examples().values() for name, content in one.files().items()}
    starter, r = starter_cifs(), np.arange(1, 40, 0.05)
    cubic = cif("P m -3 m", (3.8, 3.8, 3.8, 90, 90, 90), [("W", 0, 0, 0, 0.5), ("O", 0.5, 0, 0, 0.9)])
    shifted = cif(
        "P 4 m m", (3.8, 3.8, 3.9, 90, 90, 90), [("W", 0, 0, 0.03, 0.5), ("O1", 0.5, 0, 0, 0.9), ("O2", 0, 0, 0.5, 0.9)]
    )
    diamond = cif("F d -3 m :1", (3.567, 3.567, 3.567, 90, 90, 90), [("C", 0, 0, 0, 0.5)])
    plain = {"patterns": {"x": {"instrument": {"wavelength": "CuKa", "profile": {"w": 0.05}}}}}
    pattern = lamella.simulate(
        model_of(plain | {"phases": {"a": {"kind": "crystal", "file": "a"}}}, {"a": diamond}), (10, 150, 0.05)
    )
    return files | {
        **dict.fromkeys(("sample.xy", "blank.xy", "xray.xye", "sheets.xy"), counts(pattern)),
        **dict.fromkeys(("cubic.cif", "parent.cif", "wo3.cif"), cubic),
        **dict.fromkeys(("child.cif", "tetragonal.cif", "monoclinic.cif", "refined.cif"), shifted),
        **dict.fromkeys(("copper.cif", "pt.cif"), COPPER),
        "model.yaml": lamella.examples()["diamond"].files()["model.yaml"],
        "twins.yaml": lamella.examples()["oxyselenide-surface"].files()["model.yaml"],
        "diamond.cif": diamond,
        "corundum.cif": starter["corundum.cif"],
        "si.cif": starter["silicon.cif"],
        "baryte.cif": starter["baryte.cif"]
        .replace(b"S2 S", b"S S")
        .replace(b"O4 O", b"O1 O")
        .replace(b"O5 O", b"O2 O"),
        "kaolinite.cif": starter["brucite.cif"],
        "nuclear.cif": cif(
            "P m m m", (4, 4.2, 4.4, 90, 90, 90), [("Mn", 0, 0, 0, 0.5), ("O", 0.5, 0.5, 0.5, 0.5)]
        ).replace(b"Mn1", b"Mn"),
        "zirconium.cif": cubic.replace(b"W", b"Zr"),
        "dia.dat": DIFFAX.encode(),
        "sample.flts": FAULTS.encode(),
        "toy.dat": b"10 0.05 150\n" + columns(np.round(pattern.y / pattern.y.max() * 999 + 100)),
        "faults.inp": INPUT.encode(),
        "stacks.txt": blocks("text")["ensemble"][0].encode(),
        "platinum.gr": columns(r, np.sin(3 * r)),
        "lab-instrument.yaml": b"instrument: {wavelength: CuKa}\n",
    }
