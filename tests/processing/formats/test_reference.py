import numpy as np
import pytest

from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_reference
from tests.processing.formats.forms import FORMS, WIDE, text, workbook

ROWS = [["sample", "fat", "salt", "group"], ["a", 1250.5, 0.125, "g1"], ["b 1", -3.25, 2.0, "g2"]]


def summary(table):
    return table.samples, table.analytes, table.values.tolist(), table.groups


EXPECTED = ["a", "b 1"], ["fat", "salt"], [[1250.5, 0.125], [-3.25, 2.0]], ["g1", "g2"]


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_table(save, form):
    assert summary(read_reference(save(FORMS[form](ROWS)))) == EXPECTED


def test_samples_across_the_top(save):
    across = list(zip(*ROWS, strict=True))
    assert summary(read_reference(save(text(across)))) == EXPECTED
    table = read_reference(save(text(across[:3])), names=["A.spc", "b 1.spc"])
    assert summary(table)[:3] == EXPECTED[:3]


def test_the_reference_sheet_is_found_beside_the_spectra(save):
    assert summary(read_reference(save(workbook(WIDE, ROWS)))) == EXPECTED


@pytest.mark.parametrize("cell", ["", "<LOD", "< 0.05", "n.d.", "BDL", ">100", "#N/A", "NaN"])
def test_a_cell_without_an_amount_leaves_the_sample_out_and_says_so(save, cell):
    table = read_reference(save(f"sample,fat,salt\na,{cell},1\nb,2,3\n"))
    np.testing.assert_array_equal(table.values, [[np.nan, 1], [2, 3]])
    (note,) = table.notes
    assert note.startswith("fat: 1 left out")
    assert note.endswith(": a")


def test_units_in_headings_rows_and_cells(save):
    content = "Sample ID,fat (%),salt,tin,Cr (III),Cr (VI)\n,,g/L,,,\na,1,2,3 ppm,4,5\n"
    table = read_reference(save(content))
    assert table.analytes == ["fat", "salt", "tin", "Cr (III)", "Cr (VI)"]
    assert table.units == {"fat": "%", "salt": "g/L", "tin": "ppm"}
    assert table.values.tolist() == [[1, 2, 3, 4, 5]]


def test_labels_and_remarks(save):
    content = "sample,fat,Group,batch,role,who\na,1,Rye ,1,Blank,Kim\nb,2,RYE,2,check,Lee\n"
    table = read_reference(save(content))
    assert (table.groups, table.batches) == (["Rye", "Rye"], ["1", "2"])
    assert (table.roles, table.analytes) == (["blank", "check"], ["fat"])
    assert "'who' holds no amounts" in table.notes[0]


def test_rows_are_found_whatever_the_spelling_but_never_guessed(save):
    table = read_reference(save("sample,fat\nRye 1,1\nab,2\nAB,3\noat.txt,4\n0.5,5\n"))
    names = ["rye  1.SPC", "ab", "AB", "Ab", "oat", "0.5.csv", "0", "wheat"]
    assert [table.row_of(name) for name in names] == [0, 1, 2, None, 3, 4, None, None]
    numbered = read_reference(save("sample,fat\n7,1\n10.0,2\n0,3\n"))
    assert [numbered.row_of(name) for name in ("007.csv", "10", "000", "70")] == [0, 1, 2, None]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("sample,fat\n", "no samples"),
        ("sample,fat\na,1\nb,about 2\n", "line 3, fat: 'about 2' is not a number"),
        ("sample,fat\na,1,5\nb,2\nc,3\n", "line 2 has 3 cells for the header's 2"),
        ("sample,fat,salt\na,1,2\nb,3", "line 3 has 2 cells for the header's 3"),
        ("sample,fat\na,1 mg/L\nb,2 g/L\n", "'2 g/L' is not in mg/L"),
        ("sample,fat\na,(0.5)\nb,2\n", "may be negative or an estimate"),
        ('sample,fat\na,"1,250"\nb,300\n', "can mean 1.250 or 1250"),
        ("sample,fat,FAT\na,1,2\n", "two columns are headed 'fat'"),
        ("sample,fat\n,1\nb,2\n", "line 2 has no sample name"),
        ("fat,salt\n1,2\n3,4\n", "no `sample` column"),
        ("a,1\nb,2\n", "no header row"),
    ],
)
def test_a_fault_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(InputError, match=r"file\.txt: ") as error:
        read_reference(save(content))
    assert cause in str(error.value)
