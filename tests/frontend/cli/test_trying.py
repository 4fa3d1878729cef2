"""Findings, steps and the choice of plan on the command line."""

import shlex
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import lamella
from lamella_ui.cli import app
from support.findings import with_findings


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def models(fitted, monkeypatch):
    """Those that are run. Each gives the diamond's result, with known findings."""
    result = fitted("diamond")
    models = []

    def run(model, progress, processes):
        models.append(model)
        return replace(result, summary=with_findings(result.summary))

    monkeypatch.setattr(lamella, "run", run)
    return models


@pytest.fixture
def model(tmp_path):
    command("example", "diamond", "-o", tmp_path)
    return tmp_path / "model.yaml"


def test_the_command_that_a_finding_prints_tries_its_action(model, models, tmp_path):
    first = command("run", model, "--steps", "-o", tmp_path / "my fit")
    lines = first.stderr.splitlines()
    assert first.exit_code == 0
    assert [line.split(":")[0] for line in lines if not line.startswith(" ")] == ["note", "warning", "error"]
    assert "undone  Rwp   7.12 %  texture: It gained nothing." in first.stdout
    [printed] = [line for line in lines if "--try" in line]
    second = command(*shlex.split(printed)[1:])
    assert second.exit_code == 0
    assert "undone" not in second.stdout
    assert [run.section.parameters["pa"].value for run in models] == [0.5, 0.6]
    refused = command("run", tmp_path / "my fit" / "model.yaml", "--try", 1, "-o", tmp_path / "no")
    assert refused.exit_code == 2
    assert "choose from 2 (Hold" in refused.stderr


def test_the_plan_can_be_chosen(model, models, tmp_path):
    assert command("run", model, "--plan", "basic", "-o", tmp_path / "fit").exit_code == 0
    assert models[0].section.analysis.plan == "basic"


@pytest.mark.parametrize(
    ("example", "option", "cause"),
    [
        ("diamond", ("--try", 1), "no result.json beside"),
        ("diamond", ("--plan", "clever"), "expert or basic"),
        ("oxyselenide-surface", ("--plan", "basic"), "no choice of plan"),
    ],
)
def test_an_option_that_cannot_apply_is_explained(example, option, cause, tmp_path):
    command("example", example, "-o", tmp_path)
    refused = command("run", tmp_path / "model.yaml", *option, "-o", tmp_path / "fit")
    assert refused.exit_code == 2
    assert cause in refused.stderr
