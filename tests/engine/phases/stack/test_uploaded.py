import numpy as np
import pytest

import lamella
from lamella.crystallography.scattering import FactorTable
from lamella.model.simulation import prepare
from support.stack_toolkit import atom_sum, parts, uneven
from support.toolkit import counts, derivative_errors, diamond, fit, free, model_of

FILE = {"file": "stacks.txt"}
SPAN = (30, 80, 0.05)


def test_the_intensity_is_the_sum_over_the_atoms_of_each_stack_per_layer():
    text = b"# three stacks\nA B B A A\n\nB,A|B  # short\nA\n"
    setup = prepare(model_of(uneven(sequences=FILE), {"stacks.txt": text}), SPAN)
    phase = setup.components[0].phase
    values = setup.registry.start()
    state = phase.state(values)
    radiation = setup.experiments[0].window(values, setup.components[0]).radiation
    points = np.array([[0, 0, 0.31], [1, 0, 0.17], [1, -2, -0.4]])
    intensities = phase.method.intensity_rows(state, FactorTable.of(phase.species, radiation), points.T.copy())[0]
    stacks = ([1, 3, 2, 0, 0], [2, 1, 3], [0])
    expected = [sum(abs(atom_sum(state, radiation, steps, point)) ** 2 for steps in stacks) / 9 for point in points]
    assert intensities == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "ensemble"])
def test_the_derivatives_match_differences(method):
    model = model_of(uneven(free, sequences=FILE, method=method), {"stacks.txt": b"A B B A A B\nB A B B A A\n"})
    assert max(derivative_errors(model, SPAN).values()) < 5e-3


def test_generated_stacks_written_to_a_file_give_the_same_supercell_and_the_file_is_kept():
    generating = diamond(0.7, method="ensemble", mean_thickness=1000)
    phase, state, _ = parts(generating)
    layers = state.layout.source[phase.method.stacks(state).steps]
    files = {"stacks.txt": "\n".join(" ".join("AB"[layer] for layer in row) for row in layers).encode()}
    document = diamond(sequences=FILE, method="ensemble", mean_thickness=1000)
    expected = lamella.simulate(model_of(generating), SPAN)
    assert lamella.simulate(model_of(document, files), SPAN).y == pytest.approx(expected.y, rel=1e-6)
    result = fit(document, counts(expected), files)
    assert result.summary["phases"][0]["generated"]["fault_rate"]["generated"] == pytest.approx(0.3, abs=0.01)
    assert result.inputs["stacks.txt"] == files["stacks.txt"]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (b"A B\nA C\n", {}, r"stacks.txt.*2.*no layer 'C'"),
        (b"# nothing\n", {}, "no stack in this file"),
        (b"A B\nA B A\n", {"method": "ensemble"}, "unequal stacks"),
        (b"A B\n", {"thickness": 4}, "`thickness` does not apply"),
        (b"A B\n", {"sequence": ["A"]}, "`sequence` does not apply"),
        (b"A A\n", {"transitions": [{"from": "A", "to": "B", "height": 2}]}, "no transition leads from A to A"),
    ],
)
def test_a_mistake_is_named(text, keys, message):
    with pytest.raises(lamella.InputError, match=message):
        lamella.simulate(model_of(diamond(sequences=FILE, **keys), {"stacks.txt": text}), SPAN)
