"""Models from line files, against HITRAN's own library and against the simulator."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.methods.lines import calibrate_lines, cross_sections
from spectrod_processing.methods.lines.cross_sections import CrossSections
from spectrod_processing.methods.lines.hitran import _hapi, read_lines
from spectrod_processing.methods.simplisma.unknowns import find_unknowns
from spectrod_processing.model import Model
from spectrod_processing.numerics import smooth
from spectrod_processing.options import Options
from tests.beds.gases import CO, REAL_CELL, measure, real_standards, record, write_lines

OPTIONS = Options(range=(1950, 2220), resolution=1)
LINE = record(5, 2100, 1e-19)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lines")


@pytest.fixture(scope="module")
def model(folder):
    made = calibrate_lines([write_lines(folder / "both.par", CO, "water")], OPTIONS)
    return Model.from_bytes(made.to_bytes())


@pytest.mark.parametrize(
    ("kelvin", "atm", "fraction"), [(464, 1, 0.2), (250, 0.05, 0), (700, 2, 1)]
)
def test_cross_sections_are_those_of_hitrans_own_library(tmp_path, kelvin, atm, fraction):
    lines = [(2000, 1e-20, 0.4, 100, -0.005), (2001.5, 3e-22, 0.3, 1500, 0.002)]
    (tmp_path / "w.data").write_text("".join(record(1, *line) + "\n" for line in lines))
    hapi, grid = _hapi(), np.arange(1990, 2012, 0.001)
    (tmp_path / "w.header").write_text(json.dumps(hapi.HITRAN_DEFAULT_HEADER))
    with np.errstate(all="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setitem(hapi.VARIABLES, "BACKEND_DATABASE_NAME", str(tmp_path))
        hapi.storage2cache("w")
        _, theirs = hapi.absorptionCoefficient_Voigt(
            SourceTables="w",
            Environment={"T": kelvin, "p": atm},
            Diluent={"air": 1 - fraction, "self": fraction},
            WavenumberGrid=grid,
            WavenumberWing=25,
            HITRAN_units=False,
        )
    ours = CrossSections(*read_lines([tmp_path / "w.data"]), grid, kelvin, atm).at(1e6 * fraction)
    # HAPI shifts a line by the air alone, where the list states no shift by the gas itself.
    assert ours[0].sum() * 1e4 == pytest.approx(theirs.sum(), rel=0.003)
    assert ours[0] * 1e4 == pytest.approx(theirs, abs=0.025 * theirs.max())


@pytest.mark.parametrize(("ppm", "water"), [(0, 0), (5, 100_000), (300, 8000), (5000, 20_000)])
def test_a_mixture_is_read_through_a_line_shape_that_was_not_given(model, ppm, water):
    assert (model.analytes, model.units) == (("H2O", "CO"), ("ppm", "ppm"))
    for one, truth in zip(
        model.apply(measure({CO: ppm, "water": water})), (water, ppm), strict=True
    ):
        assert one.status == "good"
        assert one.low < truth < one.high
        assert one.value == pytest.approx(truth, rel=0.04, abs=one.lod)


def test_the_resolution_is_only_a_start(folder):
    model = calibrate_lines([write_lines(folder / "CO.par", CO)], Options(resolution=0.7))
    assert model.apply(measure({CO: 100}))[0].value == pytest.approx(100, rel=0.03)


def test_the_interval_allows_for_the_stated_uncertainty(folder):
    text, widths = write_lines(folder / "CO.par", CO).read_text().splitlines(), []
    for code in "84":
        (folder / "rated.par").write_text("\n".join(t[:128] + code + t[129:] for t in text))
        (one,) = calibrate_lines([folder / "rated.par"], OPTIONS).apply(measure({CO: 100}))
        widths.append(one.high - one.value)
    assert 6 < widths[0] < 10 < 20 < widths[1]


def test_lines_are_summed_once_at_unchanged_conditions(model, monkeypatch):
    sample, calls, summing = measure({CO: 100, "water": 8000}), [], cross_sections.voigt_sum
    model.apply(sample)
    monkeypatch.setattr(cross_sections, "voigt_sum", lambda *a: calls.append(1) or summing(*a))
    model.apply(measure({CO: 700, "water": 30_000}, 1))
    model.apply(sample.replace(meta={**sample.meta, "temperature_c": 23.2, "pressure_kpa": 101.2}))
    assert not calls
    model.apply(sample.replace(meta={**sample.meta, "temperature_c": 40}))
    assert calls


def test_unknown_conditions_cast_doubt_and_impossible_ones_give_no_value(model):
    bare = measure({CO: 100}).replace(meta={})
    assert {"no-path-length", "no-conditions"} <= set(model.apply(bare)[1].flags)
    cell = Corrections(path_m=10, temperature_c=23, pressure_kpa=101.325)
    assert model.apply(bare, cell)[1].status == "good"
    assert model.apply(bare, replace(cell, temperature_c=2000))[1].flags == ("bad-conditions",)


@pytest.mark.parametrize("ppm", [50_000, 900_000])
def test_dark_bands_are_right_or_over_range(model, ppm):
    one = model.apply(measure({CO: ppm}))[1]
    assert "saturated" in one.flags or one.low < ppm < one.high


def test_a_gas_without_a_line_file_is_noticed_and_resolved(folder):
    model = calibrate_lines([write_lines(folder / "H2O.par", "water")], OPTIONS)
    spectra = [measure({CO: ppm, "water": 20_000}, ppm) for ppm in (20, 30, 40)]
    assert "unknown-compound" in model.apply(spectra[0])[0].flags
    (found,) = find_unknowns(spectra, model, [None] * 3)
    assert 2160 < found.spectrum.x[found.spectrum.y.argmax()] < 2185


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{LINE}\n{LINE[:100]}", "line 2 is cut short"),
        (f"{LINE}\n{LINE.replace('2100.', '21x0.')}", "line 2 is damaged"),
        ("x,y\n1,2\n", "no HITRAN line file"),
        ("\n", "it is empty"),
        (record(99, 2100, 1e-19), "molecule 99, isotopologue 1 is unknown"),
        (record(5, 4000, 1e-19), "CO has no line from 1950 to 2220"),
    ],
)
def test_a_bad_file_is_refused_with_its_reason(tmp_path, text, message):
    (tmp_path / "bad.par").write_text(text)
    with pytest.raises(InputError, match=message):
        calibrate_lines([tmp_path / "bad.par"], OPTIONS)


def test_no_line_counts_twice(tmp_path):
    first, second = tmp_path / "a.par", tmp_path / "b.par"
    first.write_bytes(f"\ufeff{LINE}\r\n{record(5, 2150, 1e-19)}\r\n\r\n".encode())
    assert read_lines([first, first])[0].lines.shape[1] == 2
    second.write_text(record(5, 2100.001, 1.1e-19))
    with pytest.raises(InputError, match="would count twice"):
        read_lines([first, second])


@given(st.integers(0, 159), st.characters())
def test_a_changed_character_is_read_or_refused(folder, at, character):
    path = folder / "changed.par"
    path.write_text(LINE[:at] + character + LINE[at + 1 :], "utf-8", "replace")
    try:
        (gas,) = read_lines([path])
    except InputError:
        return
    assert np.isfinite(gas.lines).all()


def test_real_carbon_monoxide(real_data):
    options = Options(range=(2020, 2230), corrections=REAL_CELL, resolution=0.5)
    model = calibrate_lines([real_data / "gas-cell/CO.par"], options)
    singles = real_standards(real_data, "other-levels", ("H2O", "CO2", "CO", "NO", "N2O"))
    for spectrum, ppm in zip(singles.spectra, singles.values[:, 2], strict=True):
        if ppm in (38, 457, 7600):
            (one,) = model.apply(spectrum)
            assert one.status == "good"
            assert one.low < ppm < one.high < 1.15 * ppm


def test_a_spectrum_far_coarser_than_the_stated_resolution_is_suspect(model):
    sample = measure({CO: 200})
    coarse = sample.replace(x=sample.x[::8], y=smooth(sample.y, 5)[::8], saturated=None)
    assert all("residual" in one.flags for one in model.apply(coarse))
