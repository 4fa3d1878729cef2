import sys
from pathlib import Path

import pytest


@pytest.fixture
def diffax(reference, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    return __import__("stacking").diffax


def stand_in(folder, body):
    script = folder / "peer"
    script.write_text(f"#!{sys.executable}\nfrom pathlib import Path\n{body}\n")
    script.chmod(0o755)
    return script


def test_diffax_is_given_its_input_its_form_factors_and_a_control_file(diffax, tmp_path):
    body = f"Path({str(tmp_path / 'seen')!r}).write_text(' '.join(sorted(map(str, Path().iterdir()))) + '\\n'"
    body += " + Path('control.dif').read_text())\nPath('dia_p070.spc').write_text('10 1')"
    diffax("dia_p070", 0.02, stand_in(tmp_path, body))
    expected = ["control.dif data.sfc dia_p070.dat", "dia_p070.dat", "0", "0", "3", "10 150 0.02", "1", "1", "end"]
    assert (tmp_path / "seen").read_text().splitlines() == expected


def test_a_peer_that_writes_no_pattern_is_not_timed(diffax, tmp_path):
    with pytest.raises(SystemExit, match="wrote no pattern"):
        diffax("dia_p070", 0.02, stand_in(tmp_path, "print('bad input')"))
