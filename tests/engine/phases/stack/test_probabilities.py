import numpy as np
import pytest

import lamella
from lamella.phases.stack.phase import StackPhase
from support.toolkit import counts, diamond, fit, free, model_of


def slipping(row, parameters=None):
    """One layer that stacks straight up or slips one of two ways."""
    shifts = [[0, 0], ["1/3", "2/3"], [0.5, 0]]
    document = diamond(layers={"A": {"atoms": [{"type": "Ni", "b": 0.5}]}})
    document["parameters"] = parameters or {}
    transitions = [{"from": "A", "to": "A", "shift": shift, "height": 3.0} for shift in shifts]
    for transition, p in zip(transitions, row, strict=True):
        if p is not None:
            transition["p"] = p
    document["phases"]["diamond"]["transitions"] = transitions
    return document


def measured(row):
    return counts(lamella.simulate(model_of(slipping(row)), (20, 110, 0.04)))


@pytest.mark.parametrize(
    ("row", "parameters"),
    [
        (["pa", "pb", "1 - pa - pb"], {"pa": free(0.4), "pb": free(0.3)}),
        ([free(0.4), free(0.3), free(0.3)], None),
        ([free(0.4), free(0.3), None], None),
    ],
)
def test_rows_sum_to_one_and_stay_positive_at_every_step_of_a_fit(row, parameters, monkeypatch):
    data = measured([0.8, 0.2, 0.0])
    seen = []
    original = StackPhase.state

    def watched(self, values):
        seen.append(self.probabilities(values).value)
        return original(self, values)

    monkeypatch.setattr(StackPhase, "state", watched)
    fit(slipping(row, parameters), data)
    assert np.min(seen) > -1e-8
    assert np.sum(seen, axis=1) == pytest.approx(1, abs=1e-12)
    assert seen[-1] == pytest.approx([0.8, 0.2, 0.0], abs=0.005)


def test_plain_numbers_share_what_one_refined_probability_leaves():
    result = fit(slipping([free(0.4), 0.4, 0.2]), measured([0.7, 0.2, 0.1]))
    derived = [entry["value"] for name, entry in result.summary["derived"].items() if name.endswith(".p")]
    assert derived == pytest.approx([0.2, 0.1], abs=0.005)
    lamella.check(model_of(result.model_text, dict(result.inputs)))


def test_a_row_that_could_leave_one_is_refused():
    with pytest.raises(lamella.InputError, match="1 minus the rest"):
        lamella.simulate(model_of(slipping(["pa", "pb", "pb"], {"pa": free(0.5), "pb": free(0.25)})))
