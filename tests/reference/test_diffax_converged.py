import numpy as np
import pytest
from typer.testing import CliRunner

from lamella_ui.cli import app
from support.toolkit import r_factor

STEPS = {"two_heights": 0.01, "niod2_neutron": 0.05}
CASES = ["dia_p070", "dia_p090", "dia_p099", "dia_p100", "dia_p090_n20", "graphite_fw", *STEPS]


@pytest.mark.parametrize("converted", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_a_diffax_input_gives_its_converged_pattern(reference, tmp_path, case, converted):
    model = reference / "stacking/diffax" / f"{case}.dat"
    expected = np.loadtxt(model.with_suffix(".converged.xy"))
    if converted:
        assert CliRunner().invoke(app, ["convert", str(model), "-o", str(tmp_path / "m.yaml")]).exit_code == 0
        model = tmp_path / "m.yaml"
    span = ["--range", "10", "150", str(STEPS.get(case, 0.02))]
    assert CliRunner().invoke(app, ["simulate", str(model), *span, "-o", str(tmp_path / "out.xy")]).exit_code == 0
    assert r_factor(expected[:, 1], np.interp(expected[:, 0], *np.loadtxt(tmp_path / "out.xy").T)) <= 0.2
