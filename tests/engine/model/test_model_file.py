import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lamella
from support.toolkit import model_of

FILES = lamella.examples()["diamond"].files()
TEXT = FILES["model.yaml"].decode()
DATA = {"diamond.xy": FILES["diamond.xy"]}


def problems(*changes):
    text = TEXT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    with pytest.raises(lamella.InputError) as caught:
        lamella.check(model_of(text, DATA))
    return [
        (problem.message, text.split("\n")[problem.line - 1] if problem.line else None)
        for problem in caught.value.problems
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("wavelength:", "wavelenght:", "did you mean 'wavelength'"),
        ("refine: true", "refin: true", "did you mean 'refine'"),
        ("height: 2.06}", "heigth: 2.06}", "heigth"),
        ("gamma: 120", "gamma: {value: 120, mxa: 121}", "did you mean 'max'"),
        ("p: 1 - pa", "p: 1 - pb", "no parameter 'pb'; did you mean 'pa'"),
        ("type: C", "type: Qq", "not an element"),
        ("to: B", "to: C", "no layer 'C'"),
        ("value: 0.5", "value: 1.5", "must be at most 1"),
        ("a: 2.52", "a: -2.52", "must be at least"),
        ("a: 2.52", "a: .nan", "finite"),
        ("a: 2.52", "a: true", "expected a number"),
        ("diamond.xy", "other.xy", "'other.xy' is missing"),
        ("[12, 148]", "[160, 170]", "only 0 points"),
        ("[12, 148]", "[148, 12]", "lower to a higher"),
        ("p: pa, shift: [2/3", "p: 0.4, shift: [2/3", "sum to 0.9"),
        ("p: pa, shift: [2/3, 1/3]", "p: pa, shift: [2/3]", "another number"),
        ("format: 1", "format: 2", "newer release"),
        ("    kind: stack", "\tkind: stack", "tabs"),
        ("a: 2.52", "a: !!python/object/apply:os.getcwd []", "tags"),
        ("b: 2.52", "a: 2.53", "duplicate key"),
    ],
)
def test_a_mistake_is_named_at_its_line(old, new, cause):
    assert any(cause in message and new in line for message, line in problems((old, new)))


def test_mistakes_come_all_together():
    assert len(problems(("range:", "rnage:"), ("b: 1}", "biso: 1}"), ("gamma: 120", "gamma: [1]"))) == 3


def test_parameters_in_a_circle_are_refused():
    [(message, _)] = problems(("parameters:\n", "parameters:\n  u: 2*v\n  v: u + 1\n"))
    assert "circle" in message


def test_aliases_cannot_multiply_without_limit():
    text = "format: 1\na0: &a0 [1, 1]\n" + "".join(
        f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 25)
    )
    with pytest.raises(lamella.InputError, match="entries"):
        model_of(text)


def test_an_edit_keeps_comments_and_bounds():
    edited = model_of(TEXT, DATA).edited({("parameters", "pa"): 0.25, ("patterns", "lab", "scales", "diamond"): 3.0})
    assert "pa: {value: 0.25, min: 0, max: 1, refine: true}" in edited.text
    assert "# x and y are fractional" in edited.text
    assert edited.section.patterns["lab"].scales == {"diamond": 3.0}


def test_an_edit_through_an_alias_changes_one_place():
    text = TEXT.replace("shift: [0, 0]", "shift: &none [0, 0]", 1).replace("shift: [0, 0]", "shift: *none")
    edited = model_of(text, DATA).edited({("phases", "diamond", "transitions", 1, "shift", 0): 0.5})
    assert [transition.shift[0] for transition in edited.section.phases["diamond"].transitions[1:3]] == [0.5, 0]


def test_a_closed_set_of_files_never_reaches_the_disk(tmp_path):
    (tmp_path / "secret.xy").write_bytes(DATA["diamond.xy"])
    with pytest.raises(lamella.InputError, match="is missing"):
        lamella.check(model_of(TEXT.replace("diamond.xy", str(tmp_path / "secret.xy"))))


@settings(max_examples=300)
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 12),
    st.sampled_from(["", "0", "-", "[", "{", ":", "*a", "&a ", "~", "\n", "1e400", "<<: ", "? "]),
)
def test_a_damaged_model_builds_or_gives_our_error(start, length, piece):
    with contextlib.suppress(lamella.InputError):
        model = model_of(TEXT[:start] + piece + TEXT[start + length :], DATA)
        lamella.check(model)
        assert model.section.phases
