import numpy as np
import pytest

from lamella import InputError
from lamella.symmetry.notation import basis_text, parse_basis, parse_vector, vector_text


@pytest.mark.parametrize(
    "text",
    [
        "a/2-b/2, 1/2a+0.5b, 2c",
        "(-B/2+A/2, a/2+b/2, 2*c)",
        "(1/2,−1/2,0),(.5,0.5,0),(0,0,2)",
        "{(1/2,-1/2,0) (1/2,1/2,0) (0,0,2)}",
    ],
)
def test_a_basis_is_read_in_either_notation(text):
    assert parse_basis(text).tolist() == [[0.5, -0.5, 0], [0.5, 0.5, 0], [0, 0, 2]]


@pytest.mark.parametrize(
    "text", ["", "2a,2b", "a,b,d", "a,b,c+1", "a/0,b,c", "a,b,a+b", "(1,0),(0,1),(0,0)", "a,b,9999c", "a,b,c-", "2,2,2"]
)
def test_a_bad_basis_is_refused(text):
    with pytest.raises(InputError, match="basis"):
        parse_basis(text)


def test_simple_fractions_are_written_as_such():
    assert vector_text([-0.0, -1 / 3, 0.1234]) == "(0,-1/3,0.1234)"
    assert basis_text(np.diag([2, 0.5, 1])) == "(2,0,0),(0,1/2,0),(0,0,1)"


def test_an_origin_is_three_numbers():
    assert parse_vector("(1/2, 0, -0.25)").tolist() == [0.5, 0, -0.25]
    with pytest.raises(InputError, match="not a vector"):
        parse_vector("nan,0,0")
