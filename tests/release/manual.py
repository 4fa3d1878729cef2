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
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(language):
    """Page name → its blocks. Pages of one name in different folders share an entry."""
    by_page = {}
    for page in PAGES:
        for block in re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8")):
            by_page.setdefault(page.stem, []).append(block)
    del by_page["new-analysis"]  # tests/system/test_new_analysis.py follows that page
    return by_page


def links(page):
    """The file and the anchor, which may be empty, of each link to something in the repository."""
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    targets = []
    for address in re.findall(r"\]\((?!http)([^)\s]+)\)", prose):
        name, _, anchor = address.partition("#")
        file = page.parent / name if name else page
        targets.append((file.resolve(), anchor))
    return targets


def anchors(page):
    """Those of the page's headings, as GitHub makes them."""
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def stand_ins():
    """File name → content."""
    files = {}
    for example in lamella.examples().values():
        files |= example.files()
    starter = starter_cifs()
    distances = np.arange(1, 40, 0.05)
    cubic = cif("P m -3 m", (3.8, 3.8, 3.8, 90, 90, 90), [("W", 0, 0, 0, 0.5), ("O", 0.5, 0, 0, 0.9)])
    shifted = cif(
        "P 4 m m", (3.8, 3.8, 3.9, 90, 90, 90), [("W", 0, 0, 0.03, 0.5), ("O1", 0.5, 0, 0, 0.9), ("O2", 0, 0, 0.5, 0.9)]
    )
    diamond = cif("F d -3 m :1", (3.567, 3.567, 3.567, 90, 90, 90), [("C", 0, 0, 0, 0.5)])
    oxide = cif("P m m m", (4, 4.2, 4.4, 90, 90, 90), [("Mn", 0, 0, 0, 0.5), ("O", 0.5, 0.5, 0.5, 0.5)])
    baryte = starter["baryte.cif"].replace(b"S2 S", b"S S").replace(b"O4 O", b"O1 O").replace(b"O5 O", b"O2 O")
    diamond_model = {
        "patterns": {"x": {"instrument": {"wavelength": "CuKa", "profile": {"w": 0.05}}}},
        "phases": {"a": {"kind": "crystal", "file": "a"}},
    }
    pattern = lamella.simulate(model_of(diamond_model, {"a": diamond}), (10, 150, 0.05))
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
        "baryte.cif": baryte,
        "kaolinite.cif": starter["brucite.cif"],
        "nuclear.cif": oxide.replace(b"Mn1", b"Mn"),
        "zirconium.cif": cubic.replace(b"W", b"Zr"),
        "dia.dat": DIFFAX.encode(),
        "sample.flts": FAULTS.encode(),
        "toy.dat": b"10 0.05 150\n" + columns(np.round(pattern.y / pattern.y.max() * 999 + 100)),
        "faults.inp": INPUT.encode(),
        "stacks.txt": blocks("text")["ensemble"][0].encode(),
        "platinum.gr": columns(distances, np.sin(3 * distances)),
        "lab-instrument.yaml": b"instrument: {wavelength: CuKa}\n",
    }
