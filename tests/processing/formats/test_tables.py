"""Tables of spectra as people and spreadsheets save them."""

import io
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats import contents, read_file
from spectrod_processing.formats.contents import IncompleteFileError
from spectrod_processing.formats.reading import parse
from tests.processing.formats.forms import FORMS, TALL, WIDE, X, Y, comma, text, workbook


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rows", [WIDE, TALL], ids=["rows", "columns"])
def test_every_saved_form_gives_the_same_spectra(read, rows, form):
    spectra = read(FORMS[form](rows)).spectra
    assert {s.name: s.y.tolist() for s in spectra} == Y
    assert [s.x.tolist() for s in spectra] == [X, X]


@pytest.mark.parametrize("form", sorted(set(FORMS) - {"upper case", "header kept as text"}))
def test_every_saved_form_of_two_bare_columns(read, form):
    rows = list(zip(X, Y["a"], strict=True))
    if form == "units":
        rows.insert(0, ("x", "y"))
    (spectrum,) = read(FORMS[form](rows), "run.7").spectra
    assert (spectrum.name, spectrum.x.tolist(), spectrum.y.tolist()) == ("run.7", X, Y["a"])


LAYOUTS = {
    "transposed with the word sample": [["sample", *Y], *TALL[1:]],
    "sample last": [row[::-1] for row in WIDE],
    "axis last": [row[::-1] for row in TALL],
    "axis last under the word sample": [row[::-1] for row in [["sample", *Y], *TALL[1:]]],
    "totals that take in the header": [*WIDE, ["Total", *map(sum, TALL[1:])]],
    "falling axis": [TALL[0], *TALL[:0:-1]],
    "rows in another order": [TALL[0], *(TALL[n] for n in (3, 1, 6, 2, 5, 4))],
    "R's headers": [["", *(f"X{x}" for x in X)], *WIDE[1:]],
    "headers with units": [["name", *(f"{x} cm-1" for x in X)], *WIDE[1:]],
    "axis word in the corner": [["Raman shift", *X], *WIDE[1:]],
    "further columns": [["sample", "fat", *X, "note"], *([n, 5.0, *y, "ok"] for n, y in Y.items())],
    "row numbers": [["", *TALL[0]], *([n, *row] for n, row in enumerate(TALL[1:]))],
    "long": [["sample", "wavenumber", "y"]]
    + [[name, x, y[n]] for name, y in Y.items() for n, x in enumerate(X)],
    "long by wavenumber": [["sample", "wavenumber", "y"]]
    + [[name, x, y[n]] for n, x in enumerate(X) for name, y in Y.items()],
    "pairs": [["wavenumber", "a", "wavenumber", "b 1"], *([x, a, x, b] for x, a, b in TALL[1:])],
    "joined files": [*WIDE[:2], WIDE[0], WIDE[2]],
    "joined columns": [*(row[:2] for row in TALL), *(row[::2] for row in TALL)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_spectra(read, layout):
    spectra = read(text(LAYOUTS[layout])).spectra
    assert {s.name: s.y.tolist() for s in spectra} == Y
    assert [s.x.tolist() for s in spectra] == [X, X]


def test_many_joined_files_of_one_length(read):
    spectra = read(text(row[:2] for row in TALL) * 40).spectra
    assert [s.y.tolist() for s in spectra] == [Y["a"]] * 40


def test_numbered_names_are_no_axis_wherever_the_table_stands(read):
    rows = [["", "nm", "s1", "s4", "s9"], *(["", x, a, b, a] for x, a, b in TALL[1:])]
    spectra = read(workbook([[], *rows])).spectra
    assert [(s.name, s.x.tolist()) for s in spectra] == [("s1", X), ("s4", X), ("s9", X)]


def test_numbered_rows_below_the_headers_of_r(read):
    rows = [["", *(f"X{x}" for x in X)], [1, *Y["a"]], [2, *Y["b 1"]]]
    assert [s.y.tolist() for s in read(text(rows)).spectra] == list(Y.values())


def test_numbered_samples_in_either_direction(read):
    wide = read(text([WIDE[0], [1, *Y["a"]], [2, *Y["b 1"]]])).spectra
    tall = read(text([["sample", 1, 2], *TALL[1:]])).spectra
    for spectra in (wide, tall):
        assert {s.name: s.y.tolist() for s in spectra} == {"1": Y["a"], "2": Y["b 1"]}


def test_samples_that_sound_like_axes_or_processing_steps_are_kept(read):
    spectra = read(text([["wavenumber", "raw", "Channel 1"], *TALL[1:]])).spectra
    assert [s.name for s in spectra] == ["raw", "Channel 1"]


def test_an_axis_row_without_names(read):
    spectra = read(text([X, *Y.values()]), "m.csv").spectra
    assert {s.name: s.y.tolist() for s in spectra} == {"m.csv#1": Y["a"], "m.csv#2": Y["b 1"]}


def test_a_time_column_dates_each_row(read):
    rows = [["time", *WIDE[0]], ["2025-03-01T12:00:05Z", *WIDE[1]]]
    (spectrum,) = read(text(rows)).spectra
    assert (spectrum.name, spectrum.time) == ("a", datetime(2025, 3, 1, 12, 0, 5, tzinfo=UTC))


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "#DIV/0!", "inf", "-1.#IND"])
def test_a_missing_value_is_missing_and_said(read, gap):
    for table in (f"sample,1,2,3\na,5,{gap},7\n", f"1,5\n2,{gap}\n3,7\n"):
        found = read(table)
        np.testing.assert_array_equal(found.spectra[0].y, [5, np.nan, 7])
        assert "missing" in found.warnings[0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("sample,1,2,3\na,5,about 6,7\n", "line 2, column 3: 'about 6' is not a number"),
        ("sample,1,2,3\na,5,6\nb,1,2,3\n", "line 2 has 2 values for the header's 3"),
        ("sample,1,2,3\na,5,5,6,7\n", "line 2 has 4 values for the header's 3"),
        ("sample,1,,3\na,5,6,7\n", "column 3: the header lacks an axis value"),
        ("sample,#REF!,2,3\na,5,6,7\n", "column 2: '#REF!' is no axis value"),
        ("sample,,2,3\na,5,6,7\n", "column 2: '' is no axis value"),
        ("ca. 400,1\n401,2\n402,3\n403,1\n", "line 1, column 1: 'ca. 400' is no axis value"),
        ("1,5\n2,6\n3,7\nERROR 17\n5,8\n6,9\n", "line 4: 'ERROR 17' interrupts the data"),
        ("1,5\n2,6\n3,7,5\n4,8\n5,9\n", "line 3 has 3 values where other rows have 2"),
        ('sample,1,2,3\na,"1,234",987,"2,100"\n', "'1,234' can mean 1.234 or 1234"),
        ("sample;1;2;3\na;1.234;987;2.100\n", "'1.234' can mean 1.234 or 1234"),
        ("400,1,5,25\n400,6,7,5\n401,1,3,75\n401,6,2,5\n402,1,1,5\n", "commas stood both inside"),
        ("a,5,2,7,1,9,3\nb,1,8,3,6,2,4\n", "the first row of numbers is no axis"),
        ("sample,sucrose,fructose\na,1,2\nb,3,1\nc,2,5\nd,0,0\n", "no spectrum found"),
        ("Dear Kim,\nthe lamp is due on 3 May.\n", "no spectrum found"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 4, "no format that spectrod reads"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as .xlsx"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_cause(read, table, cause):
    with pytest.raises(InputError, match=r"file\.txt: ") as error:
        read(table)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (",5\n2,6\n3,4\n4,8\n", "line 1 has no axis value"),
        ("nm,a,b\n,5,1\n2,6,3\n3,4,2\n4,8,7\n", "line 2 has no axis value"),
        ("sample,a,b\n1,5,\n2,6,\n3,4,\n4,8,\n", "without values are left out: b"),
    ],
)
def test_what_is_left_out_is_said(read, table, warning):
    assert warning in read(table).warnings[0]


FIXED = "".join(f"{400 + n}.00\t{n % 7}.1250\n" for n in range(80))


@pytest.mark.parametrize(
    "content",
    [
        "",
        "sample,1,2,3\n",
        "wavenumber,intensity\n",
        "sample,1,2,3\na,5,6,7\nb,5,6",
        "sample,1,2,3\na,5,6,7\nb,5,6,",
        "sample,1,2,3\na,5,6,7\nb,5,6,1e",
        "sample,1,2,3\na,5,6,7\nb",
        FIXED[:-3],
        FIXED[:-7],
        FIXED[:-10],
        FIXED + "".join(FIXED.splitlines(keepends=True)[:30]),
        FIXED.encode() + bytes(500),
        FIXED.encode("utf-16")[:-1],
        workbook(WIDE)[:-200],
    ],
    ids=range(14),
)
def test_a_file_cut_short_is_refused(read, content):
    with pytest.raises(IncompleteFileError):
        read(content)


def test_limits_are_kept(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(contents.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 128 MiB"):
        read_file(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="limit of 1,250,000 lines"):
        read("1\n" * (contents.MAX_LINES + 1))
    with pytest.raises(InputError, match="limit of 16,000,000 characters"):
        read("1," * (contents.MAX_LINE_LENGTH // 2 + 1))
    monkeypatch.setattr(contents, "MAX_POINTS", 5)
    for rows in (WIDE, TALL):
        with pytest.raises(InputError, match="6 points in a spectrum are over the limit of 5"):
            read(text(rows))


def test_a_workbook_that_claims_to_unpack_hugely_is_not_unpacked(read):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
        archive.filelist[0].file_size = 2**31 - 1
    with pytest.raises(InputError, match="unpacks to over"):
        read(stream.getvalue())


@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 12), st.integers(5, 40)),
    scale=st.sampled_from([1e-9, 1, 1e3, 1e6]),
    decimals=st.sampled_from([0, 2, 3, 15]),
    style=st.sampled_from([(",", repr), ("\t", repr), (";", comma), ("\t", comma), (" ", repr)]),
    tall=st.booleans(),
)
def test_any_table_reads_back_exactly(seed, shape, scale, decimals, style, tall):
    random = np.random.default_rng(seed)
    x = (random.uniform(-200, 4000) + random.uniform(0.5, 9, shape[1]).cumsum()).round(2)
    y = random.normal(size=shape).round(decimals) * scale
    rows = [["sample", *x.tolist()], *([f"s{n}", *row] for n, row in enumerate(y.tolist()))]
    found = parse(text(zip(*rows, strict=True) if tall else rows, *style).encode(), Path("t.csv"))
    spectra = [found.load(n) for n in range(found.count)]
    assert [s.name for s in spectra] == [f"s{n}" for n in range(shape[0])]
    np.testing.assert_array_equal([s.y for s in spectra], y)
    np.testing.assert_array_equal(spectra[-1].x, x)
