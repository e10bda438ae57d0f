import pytest

from spectrod_processing.errors import InputError
from spectrod_processing.formats.dates import parse_time
from spectrod_processing.formats.text import decode


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Süd 水", codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        ("Größe à 21 °C, 5 µm", "cp1252"),
        ("été", "cp1252"),
        ("Проба воды", "cp1251"),
        ("Łódź próbka", "cp1250"),
        ("試料サンプル", "cp932"),
        ("标准样品", "gbk"),
        ("표준 시료", "cp949"),
    ],
)
def test_decoding(name, encoding):
    text = f'[station]\nname = "{name}"\n'
    assert decode(text.encode(encoding), "station.toml") == text


def test_one_stray_byte_does_not_spoil_utf_8():
    assert decode("Süd Höhe Größe ".encode() + b"caf\xe9", "f") == "Süd Höhe Größe café"


def test_broken_utf_16_names_its_source():
    with pytest.raises(InputError, match=r"station\.toml: not valid utf-16"):
        decode("name".encode("utf-16")[:-1], "station.toml")


def test_a_guessed_code_page_is_said(read, caplog):
    decode("Süd".encode(), "clean.toml")
    decode("Süd".encode("cp1252"), "station.toml")
    assert [text.partition(";")[0] for text in caplog.messages] == [
        "station.toml: not UTF-8, so read as cp1252"
    ]
    found = read("sample,1,2,3\nSüd,4,6,5\n".encode("cp1252"))
    assert (found.spectra[0].name, "cp1252" in found.warnings[0]) == ("Süd", True)


@pytest.mark.parametrize(
    ("text", "order", "expected"),
    [
        ("2024-03-04T10:30:05.25+01:00", "", "2024-03-04T10:30:05.250000+01:00"),
        ("2024-03-04T10:30:05Z", "", "2024-03-04T10:30:05+00:00"),
        ("04/03/2024 10:30:05 (GMT-4)", "dmy", "2024-03-04T10:30:05-04:00"),
        ("4.3.2024 10:30", "", "2024-03-04T10:30:00"),
        ("24/03/04 10:30", "ymd", "2024-03-04T10:30:00"),
        ("10:30:05, 03/24/2024", "", "2024-03-24T10:30:05"),
        ("24/03/2024 12:05 AM", "", "2024-03-24T00:05:00"),
        ("Mon Mar  4 10:30:05 CET 2024", "", "2024-03-04T10:30:05+01:00"),
        ("mar abr 02 10:30:05 CST 2024", "", "2024-04-02T10:30:05"),
        ("03/04/2024 10:30", "", None),
        ("11/5/04 3:51:12 PM", "", None),
        ("2024-03-04", "", None),
        ("2024-02-30 10:30", "", None),
        ("1970-01-01 00:00", "", None),
    ],
)
def test_times_are_read_or_left_open_but_never_guessed(text, order, expected):
    time = parse_time(text, order)
    assert (time and time.isoformat()) == expected
