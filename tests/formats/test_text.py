"""Each encoding that the manual names gives back the text that was saved."""

import pytest

from pyomo_steep.formats.text import read_text

pytestmark = pytest.mark.filterwarnings("error")

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
WESTERN = ["a1", "Malmö", "é", "€", "m³", "°C", "œuvre", "ß§±"]
SAVED = [(name, encoding) for name in WESTERN for encoding in [*UNICODE, "cp1252"]]
SAVED += [(name, encoding) for name in ["CO₂", "東京", "Москва"] for encoding in UNICODE]


def read(folder, data):
    (folder / "file").write_bytes(data)
    return read_text(folder / "file")


@pytest.mark.parametrize(("name", "encoding"), SAVED)
def test_a_name_keeps_its_letters_wherever_it_stands(tmp_path, name, encoding):
    for text in f"BLOCK 1 {name}", " x1 cost 1.0\n" * 30_000 + f" L {name}\n":
        assert read(tmp_path, text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["cp850", "shift_jis", "cp1251", "gbk", "cp1250"])
def test_another_code_page_keeps_the_numbers_and_keeps_names_apart(tmp_path, encoding):
    names = [name.encode(encoding, "ignore") for name in ("aüЃ、丂", "aìЌ。崁Ť")]
    first, second, number = read(tmp_path, b" ".join([*names, b"2.5"])).split(" ")
    assert first != second and number == "2.5"


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"", ""),
        (b"BLOCK 1\r\na\r\n\x1a", "BLOCK 1\na\n"),
        (b"BLOCK 1\r\na\r\n" + b"\x1a" * 116, "BLOCK 1\na\n"),
        (b"BLOCK 1\n\x0c\na\n", "BLOCK 1\n\x0c\na\n"),
        (b"* coding: latin-1\n L Malm\xc3\xb6\n", "* coding: latin-1\n L Malm\xf6\n"),
        (b"# coding: utf-8\n L Malm\xf6\n", "# coding: utf-8\n L Malm\xf6\n"),
        (b"* \xc3\xb6\n L Malm\xf6\n", "* \xc3\xb6\n L Malm\xf6\n"),
        (b"BLOCK 1 caf\xe9", "BLOCK 1 caf\xe9"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_what_editors_leave_in_a_file_does_not_mislead(tmp_path, data, text):
    assert read(tmp_path, data) == text


def test_a_late_byte_of_another_encoding_does_not_stop_the_reading(tmp_path):
    data = "* Malmö\n".encode() * 100_000 + "* Malmö\n x 2.5\n".encode("cp1252")
    assert read(tmp_path, data).endswith("* Malmö\n x 2.5\n")
