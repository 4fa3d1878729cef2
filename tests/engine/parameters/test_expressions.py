import pytest

from lamella.parameters.expressions import ExpressionError, constant_value, parse


@pytest.mark.parametrize(("text", "value"), [("-1/3", -1 / 3), ("2^3*2", 16), ("max(1, sqrt(9)) − cos(pi)", 4)])
def test_arithmetic_follows_the_usual_rules(text, value):
    assert constant_value(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "open('x')",
        "a.real",
        "a[0]",
        "lambda: 1",
        "'1'",
        "1 if a else 2",
        "0,5",
        "1 # 2",
        "True",
        "sqrt(1, 2)",
        "1+" * 900 + "1",
        "",
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(ExpressionError):
        parse(text)


@pytest.mark.parametrize("text", ["1/0", "9**9**9", "sqrt(-1)"])
def test_a_constant_must_be_finite(text):
    with pytest.raises(ExpressionError, match="finite"):
        constant_value(text)
