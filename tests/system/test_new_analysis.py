"""The manual's recipe for a new analysis, followed word for word on a copy of the source.

Run as a script, this file visits the site of that copy and prints what it saw.
"""

import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "developing" / "new-analysis.md"
SOURCES = ("engine", "frontend", "webapp")
MODEL_FILE = "rutile.yaml"
INSTRUCTION_OR_BLOCK = re.compile(r"(?ms)^(?:Create|Edit) `(?P<path>[^`]+)`:$|^```(?P<language>\w+)\n(?P<text>.*?)^```")


@dataclass(frozen=True)
class CodeBlock:
    path: str
    """The file that the last instruction before it names."""
    language: str
    text: str


def code_blocks():
    path = None
    for match in INSTRUCTION_OR_BLOCK.finditer(PAGE.read_text(encoding="utf-8")):
        if match["path"]:
            path = match["path"]
        else:
            yield CodeBlock(path, match["language"], match["text"])


def only_block(language):
    [text] = [block.text for block in code_blocks() if block.language == language]
    return text


def apply_diff(file, diff):
    lines = diff.splitlines(keepends=True)
    before = "".join(line[1:] for line in lines if not line.startswith("+"))
    after = "".join(line[1:] for line in lines if not line.startswith("-"))
    text = file.read_text(encoding="utf-8")
    assert text.count(before) == 1, f"{file.name} no longer has the lines that the recipe shows"
    file.write_text(text.replace(before, after), encoding="utf-8")


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for source in SOURCES:
        # The times of the files are copied too, so numba's caches hold.
        shutil.copytree(ROOT / source, folder / source)
    for block in code_blocks():
        file = folder / block.path
        if block.language == "diff":
            apply_diff(file, block.text)
        elif block.language not in ("sh", "text"):
            assert not file.exists()
            file.parent.mkdir(exist_ok=True)
            file.write_text(block.text, encoding="utf-8")
    return folder


def python_in(checkout, *arguments):
    """What Python prints with the copy as its source, and with none of the settings of the tests."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("LAMELLA_", "DJANGO_"))}
    environment["PYTHONPATH"] = os.pathsep.join(str(checkout / source) for source in SOURCES)
    environment["PYTHONUTF8"] = "1"
    environment["LAMELLA_HOME"] = str(checkout / "home")
    command = [sys.executable, *arguments]
    finished = subprocess.run(
        command, cwd=checkout, env=environment, capture_output=True, encoding="utf-8", check=False
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


def assert_lists_rutile(summary):
    [listing] = summary["d_spacings"]
    assert summary["analysis"] == "d-spacings"
    assert listing["phase"] == "rutile"
    assert [spacing["multiplicity"] for spacing in listing["spacings"]] == [4, 8, 4, 8, 8]
    for spacing in listing["spacings"]:
        h, k, l = map(int, spacing["hkl"].split())
        assert spacing["d"] == pytest.approx(1 / math.hypot(h / 4.594, k / 4.594, l / 2.959))


def assert_shows_rutile(page):
    assert "<h2>Reflections</h2>" in page
    assert '<th scope="row">1 1 0</th><td class="number">3.2484</td>' in page


def test_the_command_prints_the_summary_and_writes_the_result_and_the_report(checkout):
    program, *arguments = shlex.split(only_block("sh"))
    assert program == "lamella"
    printed = python_in(checkout, "-c", "from lamella_ui.cli import main; main()", *arguments)
    assert printed.startswith(only_block("text"))
    assert_lists_rutile(json.loads((checkout / "spacings" / "result.json").read_bytes()))
    assert_shows_rutile((checkout / "spacings" / "report.html").read_text(encoding="utf-8"))


def visit_site():
    """Submits the model to a new site, works through its queue as a worker does, and looks at the result."""
    import django

    os.environ["DJANGO_SETTINGS_MODULE"] = "lamella_web.settings"
    Path(os.environ["LAMELLA_HOME"]).mkdir(exist_ok=True)
    django.setup()

    from django.core.management import call_command
    from django.test import Client

    from lamella_web.accounts.models import Token, User
    from lamella_web.jobs import tasks

    call_command("migrate", verbosity=0)
    owner = User.local()
    api = Client(headers={"Host": "localhost", "Authorization": f"Bearer {Token.issue(owner, 'recipe')}"})
    browser = Client(headers={"Host": "localhost"})
    browser.force_login(owner)

    with Path(MODEL_FILE).open("rb") as model:
        submitted = api.post("/api/v1/runs/", {"files": [model]}).json()
    run = submitted["id"]
    live = api.get(f"/api/v1/runs/{run}/live/").json()
    tasks.work("main")
    return {
        "submitted": submitted,
        "live": live,
        "finished": api.get(f"/api/v1/runs/{run}/").json(),
        "summary": json.loads(api.get(f"/api/v1/runs/{run}/outputs/result.json").getvalue()),
        "result page": browser.get(f"/runs/{run}/").content.decode(),
        "workbench": browser.get("/workbench/").content.decode(),
    }


@pytest.fixture(scope="module")
def site(checkout):
    return json.loads(python_in(checkout, __file__))


def test_the_api_takes_the_model_and_gives_the_result(site):
    assert site["submitted"]["analysis"] == "d-spacings"
    assert site["submitted"]["state"] == "queued"
    assert site["live"]["html"] == ""
    assert site["finished"]["state"] == "done"
    assert_lists_rutile(site["summary"])


def test_the_site_shows_the_result(site):
    assert_shows_rutile(site["result page"])


def test_the_workbench_offers_a_form_with_the_keys_and_their_hints(site):
    start = re.search(r'(?s)<script id="start" type="application/json">(.*?)</script>', site["workbench"])[1]
    forms = {form["kind"]: form for form in json.loads(start)["analyses"]}
    assert forms["d-spacings"]["title"] == "D spacings"
    assert forms["d-spacings"]["schema"]["properties"]["d_min"]["description"].startswith("The least spacing")


if __name__ == "__main__":
    print(json.dumps(visit_site()))
