"""A fit's values are put into a model that was edited while it ran."""

import pytest

from lamella.editing.additions import document_of
from lamella.editing.differences import with_refined_values


@pytest.mark.parametrize(
    ("given", "edit", "refined", "merged"),
    [
        ("{a: 1, b: 2}", "{a: 1, b: 3}", "{a: 1.5, b: 2.5, c: 4}", "{a: 1.5, b: 3, c: 4}"),
        ("{a: 1}", "{a: {value: 1, refine: false}}", "{a: 1.5}", "{a: {value: 1.5, refine: false}}"),
        ("{a: 1, b: 2}", "{a: 1}", "{a: 1.5, b: 2.5}", "{a: 1.5}"),
        ("{a: 1}", "{a: 1, b: {c: 2}}", "{a: 1, b: {d: 3}}", "{a: 1, b: {c: 2, d: 3}}"),
        ("{a: [{b: 1}, {b: 2}]}", "{a: [{b: 1}, {b: 3}]}", "{a: [{b: 5}, {b: 6}]}", "{a: [{b: 5}, {b: 3}]}"),
        ("{kind: crystal}", "{kind: stack}", "{kind: crystal, a: 1}", "{kind: stack}"),
    ],
)
def test_an_edit_outranks_a_refined_value_and_comments_stay(given, edit, refined, merged):
    text = with_refined_values(f"# mine\npart: {edit}\n", f"part: {given}\n", f"part: {refined}\n")
    assert document_of(text) == document_of(f"part: {merged}")
    assert text.startswith("# mine\n")
