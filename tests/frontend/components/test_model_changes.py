"""What a step changed, in words."""

import pytest

from lamella.editing.additions import document_of, edited
from lamella_ui.components.model_changes import change_phrases

MODEL = """
patterns: {lab: {instrument: {zero: {value: 0.1, refine: true}}, exclude: [[5, 6]]}}
phases: {rutile: {kind: crystal, refine: [b]}, quartz: {kind: crystal}}
"""
ZERO = ("patterns", "lab", "instrument", "zero")


@pytest.mark.parametrize(
    ("path", "value", "phrases"),
    [
        ((*ZERO, "refine"), False, ["Held Zero shift"]),
        (ZERO, {"value": 0.2}, ["Left Zero shift to the plan", "Set Zero shift to 0.2"]),
        (("phases", "rutile", "atoms", "O", "x"), {"value": 0.3, "refine": True}, ["Freed rutile: O x"]),
        (("phases", "rutile", "refine"), ["b", "occupancy"], ["Freed occupancies of rutile"]),
        (("phases", "quartz", "texture"), {"axis": [1, 0, 1]}, ["Added texture of quartz about (1 0 1)"]),
        (("phases", "mica"), {"kind": "crystal"}, ["Added the phase mica"]),
        (("patterns", "lab", "exclude"), [[20, 22.5]], ["Excluded 20–22.5", "Included 5–6"]),
        (("patterns", "lab", "range"), [10, 80], ["Set the range to 10–80"]),
        (("analysis",), {"kind": "refine", "plan": "basic"}, ["Set the plan to basic"]),
        (("chosen",), {"rwp": 5}, []),
    ],
)
def test_an_edit_is_named(path, value, phrases):
    assert change_phrases(document_of(MODEL), document_of(edited(MODEL, {path: value}))) == phrases
