import pytest

from lamella.errors import InputError
from lamella.formats.text import decode, to_number

TEXT = "# 1.54 Å\n10 5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding), "a") == TEXT


def test_numbers_survive_a_title_in_any_code_page():
    assert decode("試料\n10 5\n".encode("shift-jis"), "a").endswith("\n10 5\n")


def test_dos_padding_is_dropped():
    assert decode(b"10 5\r\n\x1a" + b"\0" * 100, "a") == "10 5\n"


def test_a_binary_file_is_refused():
    with pytest.raises(InputError, match="binary"):
        decode(bytes(range(256)), "a")


def test_cut_utf16_names_the_line():
    with pytest.raises(InputError, match="a, line 2"):
        decode(TEXT.encode("utf-16")[:-3], "a")


@pytest.mark.parametrize(("word", "value"), [("1.5D+02", 150), ("-.5", -0.5), ("7.", 7), ("0.12345-101", 1.2345e-102)])
def test_fortran_numbers_are_read(word, value):
    assert to_number(word) == value


@pytest.mark.parametrize("word", ["nan", "1e999", "1_000", "2024-001", "1.2.3", ""])
def test_other_words_are_not_numbers(word):
    assert to_number(word) is None
