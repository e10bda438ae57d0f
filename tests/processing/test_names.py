"""How spectra find their rows in a reference table, and what the table's units allow."""

import numpy as np
import pytest

from spectrod_processing.calibration import calibrate, match_standards, names_of
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_reference
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum

X = np.linspace(400, 1800, 200)


def spectrum(name, file, amount=1.0):
    noise = np.random.default_rng(int(amount)).normal(0, 0.01, X.size)
    return Spectrum(
        X, amount * np.exp(-(((X - 1000) / 30) ** 2)) + noise, name, meta={"file": file}
    )


@pytest.fixture
def table(tmp_path):
    def table(text, names=()):
        (tmp_path / "amounts.csv").write_text(text, encoding="utf-8")
        return read_reference(tmp_path / "amounts.csv", names)

    return table


def amounts(standards):
    return {
        round(s.y.max()): row[0] for s, row in zip(standards.spectra, standards.values, strict=True)
    }


@pytest.mark.parametrize("row", ["std{}.0", "STD{}", "C:\\data\\std{}.0"])
@pytest.mark.parametrize("inner", ["File Test", "std1"])
def test_a_row_may_name_the_file_when_the_inner_names_are_all_one(table, row, inner):
    spectra = [spectrum(inner, f"std{n}.0", n) for n in (1, 2, 3)]
    rows = "".join(f"{row.format(n)},{10 * n}\n" for n in (1, 2, 3))
    assert amounts(match_standards(spectra, table(f"sample,a\n{rows}"))) == {1: 10, 2: 20, 3: 30}


def test_files_across_the_top_of_the_table(table):
    spectra = [spectrum("File Test", f"std{n}.spa", n) for n in (1, 2)]
    found = match_standards(spectra, table("sample,std1,std2\na,10,20\n", names_of(spectra)))
    assert amounts(found) == {1: 10, 2: 20}


def test_a_spectrums_own_name_comes_first(table):
    spectra = [spectrum("b", "a.spc", 1), spectrum("a", "b.spc", 2)]
    assert amounts(match_standards(spectra, table("sample,x\nb,10\na,20\n"))) == {1: 10, 2: 20}


def test_a_spectrum_without_a_row_does_not_take_its_neighbours(table):
    spectra = [spectrum("tank", "tank.csv"), spectrum("blank", "tank.csv")]
    with pytest.raises(InputError, match="no row for 'blank'"):
        match_standards(spectra, table("sample,a\ntank,1\n"))


def test_rows_without_a_spectrum_are_a_note(table):
    found = match_standards([spectrum("a", "a.csv")], table("sample,x\na,1\nlost,2\n"))
    assert found.values.tolist() == [[1]]
    assert "'lost' have no spectrum" in found.notes[0]


def test_pure_spectra_of_one_name_in_several_files_are_a_note():
    found = match_standards([spectrum("File Test", f"{n}.0") for n in "ab"], None)
    assert "one compound" in found.notes[0]


@pytest.mark.parametrize("heading", ["a (mg/L)", "a（mg/L）", "a【mg/L】", "a（ｍｇ／Ｌ）"])
def test_a_unit_against_the_headings_is_refused(table, heading):
    standards = match_standards([spectrum("s", "s.csv")], table(f"sample,{heading}\ns,1\n"))
    with pytest.raises(InputError, match="--unit is g/L, but the reference table gives a in mg/L"):
        calibrate(standards, "library", Options(unit="g/L"))
    assert calibrate(standards, "library", Options(unit="mg/l")).units == ("mg/L",)
