"""Every example in the manual works as written. Those of the API are in tests/system/browser/test_client.py."""

import re
import shlex
import shutil

import pytest

import lamella
from lamella.instrument.schema import PatternSection
from lamella.model.schema import ModelSection
from lamella.parameters.document import parse_yaml
from lamella.phases.crystal.schema import CrystalSection
from lamella.phases.stack.schema import StackSection
from release import model_keys
from release.manual import PAGES, blocks, stand_ins
from support.example_runs import command
from support.toolkit import model_of

EXAMPLE_OF = {"fault-models": "oxyselenide-surface", "surfaces": "oxyselenide-surface", "series": "series"}
CRYSTAL_OF = {
    "crystal": "baryte.cif",
    "microstructure": "copper.cif",
    "magnetism": "nuclear.cif",
    "rigid-polyhedra": "zirconium.cif",
}
COMMANDS = {
    page: lines for page, texts in blocks("sh").items() if (lines := re.findall(r"(?m)^lamella (.*)", "".join(texts)))
}


@pytest.fixture(scope="module")
def files():
    return stand_ins()


@pytest.fixture
def folder(files, tmp_path, monkeypatch):
    (tmp_path / "cifs").mkdir()
    for name, content in (*files.items(), ("cifs/corundum.cif", files["corundum.cif"])):
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LAMELLA_HOME", str(tmp_path / "home"))
    shutil.make_archive("cifs", "gztar", "cifs")


def completed(page, part):
    """A model with this part of one in its place."""
    document = parse_yaml(lamella.examples()[EXAMPLE_OF.get(page, "diamond")].files()["model.yaml"].decode(), "")[0]
    if page in CRYSTAL_OF:
        document |= {"parameters": {}, "phases": {"it": {"kind": "crystal", "file": CRYSTAL_OF[page]}}}
    [pattern], [phase] = document["patterns"].values(), document["phases"].values()
    pattern["instrument"] |= {"radiation": "neutron", "wavelength": 1.5} if page == "magnetism" else {}
    phase |= {"method": "ensemble"} if page == "ensemble" else {}
    phase |= {"file": "corundum.cif"} if "y20" in str(part) else {}
    if isinstance(part, list):
        phase["transitions"][:2] = [*part, {"from": "A", "to": "B", "height": 2.06}]
    elif part.keys() <= ModelSection.model_fields.keys():
        document |= part | {"parameters": document.get("parameters", {}) | part.get("parameters", {})}
    elif part.keys() <= PatternSection.model_fields.keys():
        pattern |= part
        if "axis" in part or "difc" in part.get("instrument", ()):
            pattern.update(file="tof.xy" if "axis" not in part else "sample.xy", range=None)
    elif part.keys() <= {*StackSection.model_fields, *CrystalSection.model_fields}:
        phase |= part
    else:
        document["phases"] = part
    return document


@pytest.mark.parametrize(
    ("page", "text"),
    [
        pytest.param(page, text, id=f"{page}-{at}")
        for page, texts in blocks("yaml").items()
        for at, text in enumerate(texts)
    ],
)
def test_a_model_is_accepted(page, text, files):
    files = {name: content for name, content in files.items() if name != "model.yaml"}
    lamella.check(model_of(completed(page, parse_yaml(text, page)[0]), files))


@pytest.mark.parametrize("page", COMMANDS)
def test_the_commands_succeed(page, folder):
    for line in COMMANDS[page]:
        assert "--cod" not in line, "a test must not call the real COD"
        command(*shlex.split(line, comments=True))


@pytest.mark.parametrize("page", sorted(blocks("python").keys() - {"api"}))
def test_the_scripts_run(page, folder, files):
    names = {"lamella": lamella, "content": files["copper.cif"]}
    exec("".join(blocks("python")[page]), names)
    assert len(names) > 3


def test_the_page_of_keys_is_that_of_the_schema():
    assert model_keys.PAGE.read_text(encoding="utf-8") == model_keys.page(), "run tests/release/model_keys.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_page_and_a_heading_and_the_readme_lists_the_page(page):
    text = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([^)]+))?\)", text):
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], name
    assert page == PAGES[0] or f"(docs/{page.parent.name}/{page.name})" in PAGES[0].read_text(encoding="utf-8")
