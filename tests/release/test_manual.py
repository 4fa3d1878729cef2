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
from release import model_keys, pictures
from release.manual import DOCS, PAGES, ROOT, anchors, blocks, links, stand_ins
from support.example_runs import command
from support.toolkit import model_of

EXAMPLE_OF = {"fault-models": "oxyselenide-surface", "surfaces": "oxyselenide-surface", "series": "series"}
CRYSTAL_OF = {
    "crystal": "baryte.cif",
    "microstructure": "copper.cif",
    "magnetism": "nuclear.cif",
    "rigid-polyhedra": "zirconium.cif",
}
FOLDERS = ("tutorials", "guides", "reference", "methods", "developing")


def commands():
    """Page name → the arguments of each `lamella` command on it."""
    by_page = {}
    for page, texts in blocks("sh").items():
        lines = re.findall(r"(?m)^lamella (.*)", "".join(texts))
        if lines:
            by_page[page] = lines
    return by_page


def page_id(page):
    return page.relative_to(ROOT).as_posix()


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
    example = lamella.examples()[EXAMPLE_OF.get(page, "diamond")]
    document = parse_yaml(example.files()["model.yaml"].decode(), "")[0]
    if page in CRYSTAL_OF:
        document |= {"parameters": {}, "phases": {"it": {"kind": "crystal", "file": CRYSTAL_OF[page]}}}
    [pattern] = document["patterns"].values()
    [phase] = document["phases"].values()
    if page == "magnetism":
        pattern["instrument"] |= {"radiation": "neutron", "wavelength": 1.5}
    if page == "ensemble":
        phase["method"] = "ensemble"
    if "y20" in str(part):  # a cubic crystal has no such harmonic
        phase["file"] = "corundum.cif"

    if isinstance(part, list):
        phase["transitions"][:2] = [*part, {"from": "A", "to": "B", "height": 2.06}]
    elif part.keys() <= ModelSection.model_fields.keys():
        parameters = document.get("parameters", {}) | part.get("parameters", {})
        document |= part
        document["parameters"] = parameters
    elif part.keys() <= PatternSection.model_fields.keys():
        pattern |= part
        if "axis" in part:
            pattern.update(file="sample.xy", range=None)
        elif "difc" in part.get("instrument", ()):
            pattern.update(file="tof.xy", range=None)
    elif part.keys() <= {*StackSection.model_fields, *CrystalSection.model_fields}:
        phase |= part
    else:
        document["phases"] = part
    return document


@pytest.mark.parametrize(
    ("page", "text"),
    [
        pytest.param(page, text, id=f"{page}-{index}")
        for page, texts in blocks("yaml").items()
        for index, text in enumerate(texts)
    ],
)
def test_a_model_is_accepted(page, text, files):
    files = {name: content for name, content in files.items() if name != "model.yaml"}
    lamella.check(model_of(completed(page, parse_yaml(text, page)[0]), files))


@pytest.mark.parametrize("page", commands())
def test_the_commands_succeed(page, folder):
    for line in commands()[page]:
        assert "--cod" not in line, "a test must not call the real COD"
        command(*shlex.split(line, comments=True))


@pytest.mark.parametrize("page", sorted(blocks("python").keys() - {"api"}))
def test_the_scripts_run(page, folder, files):
    names = {"lamella": lamella, "content": files["copper.cif"]}
    exec("".join(blocks("python")[page]), names)
    assert len(names) > 3


def test_the_page_of_keys_is_that_of_the_schema():
    assert model_keys.PAGE.read_text(encoding="utf-8") == model_keys.page(), "run tests/release/model_keys.py"


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in links(page):
        assert file.is_file()
        if anchor:
            assert anchor in anchors(file), file.name


@pytest.mark.parametrize("name", FOLDERS)
def test_the_index_of_a_folder_lists_all_its_pages(name):
    index = DOCS / name / "README.md"
    listed = {file for file, _ in links(index)}
    pages = set((DOCS / name).rglob("*.md")) - {index}
    assert pages <= listed


def test_every_page_is_in_one_of_the_folders_and_the_readme_links_their_indexes():
    assert {page.parent for page in DOCS.rglob("*.md")} == {DOCS / name for name in FOLDERS}
    linked = {file for file, _ in links(ROOT / "README.md")}
    assert {DOCS / name / "README.md" for name in FOLDERS} <= linked


def test_the_tutorials_show_the_pictures_that_the_script_takes_and_no_others():
    pages = set(pictures.FOLDER.glob("*.md")) - {pictures.FOLDER / "README.md"}
    shown = {page.stem: {file.name for file, _ in links(page) if file.suffix == ".png"} for page in pages}
    assert shown == {tutorial: set(names) for tutorial, (_, names) in pictures.TUTORIALS.items()}
    stored = {path.name: path.stat().st_size for path in DOCS.rglob("*.png")}
    assert set(stored) == set().union(*shown.values())
    assert max(stored.values()) < 100_000, "every install carries them"
