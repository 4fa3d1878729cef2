"""What each release stored opens whole. The site's folder is opened in tests/system/browser/test_release.py."""

import json

import numpy as np
import pytest

import lamella
from lamella_ui.report import report_html
from lamella_web.accounts.models import User
from lamella_web.projects.archives import import_project
from release.stored import RELEASES
from support.toolkit import model_of

pytestmark = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)


def test_a_result_is_read_and_drawn_and_both_models_find_it_again(folder):
    stored = lamella.Result.read(folder / "result")
    assert stored.summary == json.loads((folder / "result" / "result.json").read_bytes())
    assert stored.outputs().keys() == {path.name for path in (folder / "result").iterdir()}
    assert stored.curves["lab"].observed == pytest.approx(np.loadtxt(folder / "data.xy")[:, 1])
    assert "Layer fractions" in report_html(stored, "Stored")
    old = stored.summary["parameters"]["pa"]
    for path in ("model.yaml", "result/model.yaml"):
        new = lamella.run(lamella.load_model(folder / path)).summary["parameters"]["pa"]
        assert new["value"] == pytest.approx(old["value"], abs=old["esd"])


def test_a_library_keeps_its_entries_and_is_searched_and_updated(folder, tmp_path):
    (tmp_path / "old.library").write_bytes((folder / "minerals.library").read_bytes())
    library = lamella.Library(tmp_path / "old.library")
    assert (len(library), list(library.rejects())) == (3, ["empty.cif"])
    (tmp_path / "x.xy").write_bytes(lamella.examples()["rutile-corundum"].files()["mixture.xy"])
    assert library.update([("corundum.cif", lamella.shared_library("starter").cif("corundum.cif"))]).added == 1
    document = {"patterns": {"x": {"file": "x.xy"}}, "analysis": {"kind": "identify", "library": "old.library"}}
    (tmp_path / "model.yaml").write_text(model_of(document).text)
    assert lamella.run(lamella.load_model(tmp_path / "model.yaml")).summary["best"]["phases"] == ["Corundum", "Rutile"]


def test_a_project_is_imported(folder, db, settings, tmp_path):
    settings.LAMELLA_HOME = tmp_path
    with (folder / "project.zip").open("rb") as stream:
        project = import_project(stream, User.local())
    [run] = project.runs.all()
    assert (project.name, run.title) == ("Stacking in Å", "Finished")
    assert run.contents() == {name: (folder / name).read_bytes() for name in ("model.yaml", "data.xy")}
    assert lamella.Result.read(run.folder).summary["parameters"]["pa"]["value"] == pytest.approx(0.7, abs=0.01)
