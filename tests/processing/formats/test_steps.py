"""A file that holds the steps of one measurement gives one spectrum, the result."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_file
from spectrod_processing.formats.reading import parse
from tests.processing.formats.forms import text, workbook

X = np.arange(400.0, 700, 2)


def measurement(seed=0, width=25.0):
    random = np.random.default_rng(seed)
    dark = 500 + random.normal(0, 3, X.size)
    lamp = 30_000 * np.exp(-(((X - 560) / 200) ** 2))
    light = lamp * 10 ** -(random.uniform(0.2, 1.5) * np.exp(-(((X - 520) / width) ** 2)))
    sample, reference = (dark + each + random.normal(0, 10, X.size) for each in (light, lamp))
    ratio = (sample - dark) / (reference - dark)
    return {
        "dark": dark.round(1),
        "reference": reference.round(1),
        "sample": sample.round(1),
        "net": sample.round(1) - dark.round(1),
        "%T": (100 * ratio).round(2),
        "plain ratio": (sample / reference).round(4),
        "A": (-np.log10(ratio)).round(4),
    }


M = measurement()


def rows(headings, columns):
    return [["nm", *headings], *np.column_stack([X, *columns]).round(6).tolist()]


def table(headings, keys):
    return text(rows(headings.split(";"), [M[key] for key in keys.split(";")]))


def unattended(content, column=None):
    found = parse(content.encode(), Path("m.csv"), column, unattended=True)
    return [found.load(n) for n in range(found.count)]


@pytest.mark.parametrize(
    ("headings", "keys", "result", "unit"),
    [
        ("Sample;Dark;Reference", "sample;dark;reference", "sample", ""),
        ("Dunkel;Referenz;Probe;Extinktion", "dark;reference;sample;A", "A", "absorbance"),
        ("Noir;Référence;Échantillon", "dark;reference;sample", "sample", ""),
        ("Oscuro;Blanco;Muestra;Transmitancia (%)", "dark;reference;sample;%T", "%T", "%T"),
        ("ダーク;リファレンス;サンプル;透過率（％）", "dark;reference;sample;%T", "%T", "%T"),
        ("暗背景;参比光谱;样品光谱;吸光度", "dark;reference;sample;A", "A", "absorbance"),
        ("Темновой спектр;Образец", "dark;sample", "sample", ""),
        ("Rad. (Ref.);Rad. (Target);Reflect. %", "reference;sample;%T", "%T", "%R"),
        ("RawSpectrum;DarkSpectrum;raw-dark", "sample;dark;net", "net", ""),
        ("Processed;Raw;Dark;Reference", "A;sample;dark;reference", "A", "absorbance"),
        ("tank_dark;tank_ref;tank_sample", "dark;reference;sample", "sample", ""),
        ("Dark1;Ref1;Sample1", "dark;reference;sample", "sample", ""),
        ("Sample;Dark;Reference;Scope", "sample;dark;reference;sample", "sample", ""),
        ("I0;I", "reference;sample", "sample", ""),
        ("%T;Abs", "%T;A", "A", "absorbance"),
        ("p;q;r;s", "dark;reference;sample;%T", "%T", "%T"),
        ("p;q;r;s;u", "A;sample;%T;dark;reference", "A", "absorbance"),
        ("p;q;r", "reference;sample;plain ratio", "plain ratio", "transmittance"),
        ("p;q;r", "sample;dark;net", "net", ""),
        ("p;q;r", "net;sample;dark", "net", ""),
    ],
)
def test_the_result_is_found_by_heading_or_by_arithmetic(headings, keys, result, unit):
    (spectrum,) = unattended(table(headings, keys))
    assert spectrum.y == pytest.approx(M[result])
    assert (spectrum.name, spectrum.y_unit) == ("m.csv", unit)


@given(
    seed=st.integers(0, 10**6),
    width=st.sampled_from([8.0, 25.0, 120.0]),
    order=st.permutations(["dark", "reference", "sample", "%T", "A"]),
)
def test_the_absorbance_is_found_in_any_order_without_headings(seed, width, order):
    steps = measurement(seed, width)
    (spectrum,) = unattended(text(rows([], [steps[key] for key in order])[1:]))
    assert (spectrum.y.tolist(), spectrum.y_unit) == (steps["A"].tolist(), "absorbance")


@given(
    seed=st.integers(0, 10**6),
    amounts=st.lists(st.integers(0, 4), min_size=2, max_size=8),
    form=st.sampled_from([lambda a: a, lambda a: 100 * 10**-a, lambda a: 10**-a]),
)
def test_blanks_replicates_and_dilutions_stay_samples(seed, amounts, form):
    random = np.random.default_rng(seed)
    band = 0.2 * np.exp(-(((X - 520) / 40) ** 2))
    # Transmittances multiply as amounts add, to within the error of pipetting.
    exact = [n * random.normal(1, 0.01) * band + random.normal(0, 3e-4, X.size) for n in amounts]
    content = text(rows([f"s{n}" for n in range(len(amounts))], map(form, exact)))
    assert len(unattended(content)) == len(amounts)


@pytest.mark.parametrize(
    "headings", ["raw;cooked", "dark beer;pale beer", "blank;std 1", "red;white"]
)
def test_names_that_only_sound_like_steps_are_samples(headings):
    spectra = unattended(table(headings, "sample;reference"))
    assert [one.name for one in spectra] == headings.split(";")


@pytest.mark.parametrize(
    ("headings", "keys"),
    [
        ("tank;Reference", "sample;reference"),
        ("Dark;Reference", "dark;reference"),
        ("Dark", "dark"),
        ("tank 1;Background", "sample;dark"),
        ("%T;%R", "%T;plain ratio"),
        ("p;q;r", "net;dark;sample"),
        ("p;q;r", "%T;A;sample"),
    ],
)
def test_what_cannot_be_decided_is_said_and_a_station_refuses_it(read, headings, keys):
    content = table(headings, keys)
    assert any("--column" in warning for warning in read(content).warnings)
    with pytest.raises(InputError, match="`column` key"):
        unattended(content)
    assert len(unattended(content, "*")) == len(keys.split(";"))


@pytest.mark.parametrize("column", ["Dark (counts)", "dark", "D*", "3"])
def test_the_user_may_choose_any_column(column):
    (spectrum,) = unattended(table("Sample;Dark (counts);Abs", "sample;dark;A"), column)
    assert spectrum.y.tolist() == M["dark"].tolist()


@pytest.mark.parametrize("content", [table("tank;Dark", "sample;dark"), "1,2\n2,3\n3,1\n"])
def test_a_column_that_is_not_there_is_refused(content):
    with pytest.raises(InputError, match="no column is headed 'Abs'; the file has"):
        unattended(content, "Abs")


def test_a_column_that_is_left_out_still_shows_the_decimal_mark():
    (spectrum,) = unattended("nm;Sample;Dark\n400.125;1.250;0.500\n401.125;2.500;0.250\n")
    assert spectrum.y.tolist() == [1.25, 2.5]


def pairs(key):
    return text(np.column_stack([X, M[key]]).tolist())


STEPS = "dark", "reference", "sample"
LAYOUTS = {
    "titled blocks": "".join(f"{key} spectrum\n{pairs(key)}" for key in STEPS),
    "headed blocks": "".join(f"nm,{key}\n{pairs(key)}" for key in STEPS),
    "rows": text([["wavelength", *X.tolist()], *([key, *M[key].tolist()] for key in STEPS)]),
    "pairs": text(
        [
            [cell for key in STEPS for cell in (key, "")],
            ["Wavelength (nm)", "Intensity (a.u.)"] * 3,
            *np.column_stack([each for key in STEPS for each in (X, M[key])]).tolist(),
        ]
    ),
    "sheets": workbook(*(rows([key], [M[key]]) for key in STEPS)),
    "jcamp": "".join(
        f"##TITLE=Export: {key} spectrum\n##XYPOINTS=(XY..XY)\n{pairs(key)}##END=\n"
        for key in STEPS
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_steps_in_blocks_rows_and_sheets(save, layout):
    path = save(LAYOUTS[layout])
    found = read_file(path)
    assert [one.y.tolist() for one in found.spectra] == [M["sample"].tolist()]
    assert any("is read, and not" in warning for warning in found.warnings)
    assert [one.y.tolist() for one in read_file(path, "dark*").spectra] == [M["dark"].tolist()]


def test_a_field_spectroradiometers_reflectance(read):
    header = "/*** Spectra Vista SIG Data ***/\nname= a.sig\nintegration= 20.0, 9.0, 7.0\n"
    header += "time= 7/29/2015 9:28:00 AM, 7/29/2015 9:34:10 AM\ndata= \n"
    body = text(rows([], [M[key] for key in ("reference", "sample", "%T")])[1:], " ")
    (spectrum,) = read(header + body).spectra
    assert (spectrum.y.tolist(), spectrum.y_unit) == (M["%T"].tolist(), "%R")
    assert spectrum.time.isoformat() == "2015-07-29T09:34:10"
