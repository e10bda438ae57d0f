from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import IncompleteFileError
from spectrod_processing.formats.jcamp import reader


def block(data, points, *records, table="XYDATA=(X++(Y..Y))"):
    header = ["TITLE=t", "JCAMP-DX=4.24", "FIRSTX=1", f"LASTX={points}", f"NPOINTS={points}"]
    return "".join(f"##{line}\n" for line in (*header, *records, table)) + f"{data}\n##END=\n"


def pseudo(value, digits):
    """A number whose sign and first digit are one letter; `digits` runs from -9 to 9."""
    text = str(abs(value))
    return digits[9 + int(text[0]) * (-1 if value < 0 else 1)] + text[1:]


def squeezed(value):
    return pseudo(value, "ihgfedcba@ABCDEFGHI")


def with_repeats(tokens):
    counts = [(token, len(list(run))) for token, run in groupby(tokens)]
    return [t + (pseudo(n, " " * 10 + "STUVWXYZs") if n > 1 else "") for t, n in counts]


def encode(y, form, width):
    if "dif" not in form:
        token = {"affn": " {}".format, "pac": "{:+}".format}.get(form, squeezed)
        rows = [(n, [token(v) for v in y[n : n + width]]) for n in range(0, len(y), width)]
    else:
        rows = []
        for n in range(0, len(y), width):
            steps = np.diff(y[n : n + width + 1]).tolist()
            rows.append((n, [squeezed(y[n]), *(pseudo(s, "rqponmlkj%JKLMNOPQR") for s in steps)]))
        if len(rows[-1][1]) > 1:
            rows.append((len(y) - 1, [squeezed(y[-1])]))
    pack = with_repeats if "dup" in form else list
    return "\n".join(f"{n + 1}{''.join(pack(tokens))}" for n, tokens in rows)


@settings(max_examples=200)
@given(
    y=st.lists(st.sampled_from([0, 5, 55, -5]) | st.integers(-(2**31), 2**31), min_size=2),
    form=st.sampled_from(["affn", "pac", "sqz", "sqzdup", "dif", "difdup"]),
    width=st.integers(1, 15),
)
def test_every_compression_decodes_to_its_values(y, form, width):
    spectrum = reader.read(block(encode(y, form, width), len(y)).split("\n")).load(0)
    assert spectrum.y.tolist() == y


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("1 10 ? ? 40", [10, np.nan, np.nan, 40]),
        ("1 1 2 3 3 2 1 0 -1 -2 -3 $$ 99", [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]),
        ("1AJT%jX\n10c", [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]),
        ("1AJT\n3@", [1, 2, 3]),
        ("1 1.5E+02-2e-1,3E2", [150, -0.2, 300]),
        ("1E2E3", [52, 53]),
        ("1 1,5 2,5\n3 3,5", [1.5, 2.5, 3.5]),
        ("1 1,2\n3 3,4", [1, 2, 3, 4]),
    ],
)
def test_lines(read, data, expected):
    np.testing.assert_array_equal(read(block(data, len(expected))).spectra[0].y, expected)


@pytest.mark.parametrize("data", ["1,2.5 3,4.5", "1, 2.5; 3, 4.5", "1,0, 2,5\n3,0, 4,5"])
def test_pairs(read, data):
    (spectrum,) = read(block(data, 2, "YFACTOR=2", table="XYPOINTS=(XY..XY)")).spectra
    assert (spectrum.x.tolist(), spectrum.y.tolist()) == ([1, 3], [5, 9])


def test_a_link_block_gives_its_spectra_and_skips_peak_tables(read):
    peaks = block("1,2", 1, table="PEAK TABLE=(XY..XY)")
    parts = block("1 1 2", 2) + peaks + block("1 3 4", 2)
    spectra = read(f"$$ remark\n##TITLE=all\n##DATA TYPE=LINK\n##BLOCKS=3\n{parts}##END=\n").spectra
    assert [s.y.tolist() for s in spectra] == [[1, 2], [3, 4]]


def test_ntuples_pages(read):
    pages = "".join(
        f"##PAGE=T={t}\n##DATA TABLE=(X++(Y..Y)), XYDATA\n400 {t} 4 6\n" for t in (1, 2)
    )
    spectra = read(
        "##TITLE=run\n##JCAMP-DX=5.01\n##NTUPLES=IR\n##SYMBOL=X, Y, T\n##VAR_DIM=3, 3, 2\n"
        "##UNITS=1/CM, ABSORBANCE, SECONDS\n##FIRST=400, 1, 1\n##LAST=402, 6, 2\n"
        f"##FACTOR=1, 0.5, 1\n{pages}##END NTUPLES=IR\n##END=\n"
    ).spectra
    assert [(s.name, s.y.tolist()) for s in spectra] == [
        ("run T=1", [0.5, 2, 3]),
        ("run T=2", [1, 2, 3]),
    ]
    assert (spectra[1].x.tolist(), spectra[1].y_unit) == ([400, 401, 402], "absorbance")


def test_differences_without_check_values_are_known_by_their_count(read):
    assert read(block("1AJJ\n4GJ", 5)).spectra[0].y.tolist() == [1, 2, 3, 7, 8]


def test_a_point_a_line_keeps_an_uneven_axis(read):
    found = read(block("1 5\n1.5 6\n2.5 7\n4 8", 4))
    assert (found.spectra[0].x.tolist(), found.warnings) == ([1, 1.5, 2.5, 4], [])


def test_text_before_the_first_record_is_skipped(read):
    found = read("Exported on Monday\n" + block("1 5 6\n3 7 8", 4))
    assert [s.y.tolist() for s in found.spectra] == [[5, 6, 7, 8]]


def test_a_wrong_firsty_or_maxy_is_a_warning(read):
    found = read(block("1 10 40", 2, "FIRSTY=3", "MAXY=4", "MINY=10"))
    assert found.spectra[0].y.tolist() == [10, 40]
    assert [warning.split()[1] for warning in found.warnings] == ["FIRSTY", "MAXY"]


def test_units_time_and_cell(read):
    records = ["XUNITS=1/CM", "YUNITS=ABSORBANCE", "DATE=24/03/04", "TIME=10:30:00"]
    records += ["PATH LENGTH=5 CM", "PRESSURE=760 mmHg", "TEMPERATURE=296.15 K"]
    (spectrum,) = read(block("1 1 2", 2, *records)).spectra
    assert (spectrum.x_unit, spectrum.y_unit) == ("cm-1", "absorbance")
    assert spectrum.time.isoformat() == "2024-03-04T10:30:00"
    conditions = [spectrum.meta[key] for key in ("path_m", "pressure_kpa", "temperature_c")]
    assert conditions == pytest.approx([0.05, 101.325, 23])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (block("1 1 2 3", 4), "holds 3 points but ##NPOINTS says 4"),
        (block("1AJJ\n3DJ", 4), "line 8: its check value is 4, but the line before ends at 3"),
        (block("1As99999999999", 4), "past the stated point count"),
        (block("1 1 2", 10**9), "over the limit"),
        (block("1 1 * 2", 2), "'*' is no JCAMP-DX number"),
        (block("1,2", 1, table="PEAK TABLE=(XY..XY)"), "only peaks"),
    ],
)
def test_damage_is_refused(read, content, cause):
    with pytest.raises(InputError) as error:
        read(content)
    assert cause in str(error.value)


def test_every_cut_is_refused_unless_it_took_only_the_end_line(read):
    whole = "##TITLE=all\n##BLOCKS=2\n" + block("1 1 2", 2) * 2
    for size in range(12, whole.rindex("##END=")):
        with pytest.raises(IncompleteFileError):
            read(whole[:size])
    for size in range(whole.rindex("##END="), len(whole) + 1):
        assert [s.y.tolist() for s in read(whole[:size]).spectra] == [[1, 2], [1, 2]]


def test_a_whole_curve_may_be_called_a_peak_table(read):
    def table(x, *records):
        pairs = "\n".join(f"{value},{n % 7}" for n, value in enumerate(x))
        return block(pairs, len(x), *records, table="PEAK TABLE=(XY..XY)")

    even = 400 + 2.5 * np.arange(80)
    assert read(table(even)).spectra[0].x.tolist() == even.tolist()
    peaks = np.random.default_rng(0).uniform(1, 40, 80).cumsum()
    for content in (table(peaks), table(even, "DATA TYPE=MASS SPECTRUM")):
        with pytest.raises(InputError, match="only peaks"):
            read(content)


@pytest.mark.parametrize("counted", [True, False])
def test_a_small_file_cannot_repeat_itself_into_a_large_one(read, counted):
    one = block("1As99999" if counted else "1As99" * 200, 999_999)
    one = one if counted else one.replace("##NPOINTS=999999\n", "")
    with pytest.raises(InputError, match=r"limit|past the stated"):
        read("##TITLE=all\n##BLOCKS=15\n" + one * 15 + "##END=\n")
