import random

import pytest

from pipedash.errors import InputError
from pipedash.text import decode


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
)
@pytest.mark.parametrize("padding", ["", "\x1a", "\x00\x00\x00"])
def test_unicode_forms(encoding, padding):
    text = "[TITLE]\r\nMünchen 배수지\n1 2 3\r"
    assert decode((text + padding).encode(encoding), "f") == (text, encoding)


@pytest.mark.parametrize(
    "words",
    ["é", "20 °C", "m³/h", "Straße", "Ärger", "ESTAÇÃO", "estação", "PÄÄ", "Ø 300", "µm", "“a”", "Ålesund"],
)
def test_western_text(words):
    assert decode(f"a ;{words}\r\n".encode("cp1252"), "f") == (f"a ;{words}\r\n", "cp1252")


@pytest.mark.parametrize(
    "words", ["관", "배수지", "1번", "J관로", "밸브A", "㎥", "配水池", "똠방각하", "A동", "펌프 2"]
)
def test_korean_text(words):
    assert decode(f"a ;{words}\r\n".encode("cp949"), "f") == (f"a ;{words}\r\n", "cp949")


def test_a_stray_byte_does_not_spoil_utf8():
    assert decode("Zürich Genève ".encode() + b"20\xb0", "f").text == "Zürich Genève 20°"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"PK\x03\x04abc", "zip"),
        (b"\x06\x09<EPANET2>\x03", "Export"),
        (random.Random(0).randbytes(2000), "not a text file"),
        (b"some text\x00more text", "not a text file"),
        ("abc".encode("utf-16")[:-1], "cut short"),
    ],
    ids=["zip", "project", "random", "zero", "cut"],
)
def test_what_is_not_text(content, words):
    with pytest.raises(InputError, match=f"^upload.bin: .*{words}"):
        decode(content, "upload.bin")


def test_empty():
    assert decode(b"", "f").text == ""
