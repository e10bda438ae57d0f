"""Models frozen from mixtures, by both of the paper's ways."""

from dataclasses import replace

import numpy as np
import pytest

from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.errors import InputError
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from tests.beds.mixtures import (
    BTEX,
    btex_series,
    library_of,
    neat_library,
    signal_shares,
    values_of,
)
from tests.processing.resolution.bands import PURE, X, as_spectra, gaussians, series


def frozen(spectra, amounts=None, names=(), **options):
    standards = match_standards(spectra, None)
    if amounts is not None:
        standards = replace(
            standards, spectra=spectra, analytes=names, values=amounts, has_reference=True
        )
    return Model.from_bytes(calibrate(standards, "simplisma", Options(**options)).to_bytes())


def library(**entries):
    named = zip(as_spectra(entries.values()), entries, strict=True)
    return library_of([spectrum.replace(name=name) for spectrum, name in named])


def test_way_2_beats_the_papers_errors_on_btex():
    spectra, truth = btex_series(0)
    model = frozen(spectra, library=neat_library())
    assert (model.analytes, set(model.units)) == (BTEX, {"g/L"})
    errors, shares = np.abs(values_of(model, spectra, BTEX) / truth - 1), signal_shares(truth)
    assert errors[shares > 0.1].max() <= 0.02
    assert errors[shares > 0.02].max() <= 0.05


@pytest.mark.parametrize("way", [1, 2])
def test_both_ways_read_new_mixtures_and_keep_what_the_library_lacks(way):
    known = library(a=2 * PURE[0], b=PURE[1], absent=gaussians(1300))
    model = frozen(as_spectra(series()[0]), library=known, way=way)
    assert model.analytes == ("a", "b", "unknown-1")
    results = model.apply(as_spectra([[0.6, 0.2, 0.5] @ PURE])[0])
    assert [one.value for one in results[:2]] == pytest.approx([0.3, 0.2], abs=0.01)
    assert results[2].unit == "relative"


def test_way_2_separates_compounds_that_rise_and_fall_together():
    mixtures = as_spectra(series(pure=np.array([PURE[0] + PURE[1], PURE[2]]))[0])
    model = frozen(mixtures, library=library(a=PURE[0], b=PURE[1], c=PURE[2]))
    read = values_of(model, as_spectra([[0.6, 0.2, 0.5] @ PURE]), "abc")
    assert model.analytes == ("a", "b", "c")
    assert read[0] == pytest.approx([0.6, 0.2, 0.5], abs=0.01)


def test_entries_that_were_measured_in_a_solvent_still_match():
    known = library(a=PURE[0] + PURE[2], b=PURE[1] + PURE[2], solvent=PURE[2])
    model = frozen(as_spectra(series()[0]), library=known)
    assert model.analytes == ("a", "b", "solvent")
    assert values_of(model, as_spectra([[0.3, 0.2, 1] @ PURE]), "ab")[0] == pytest.approx(
        [0.3, 0.2], abs=0.01
    )


def test_known_amounts_name_scale_and_validate_the_components():
    rows, amounts = series()
    model = frozen(as_spectra(rows), 100 * amounts[:, :2], ("a", "b"), unit="mg/L")
    assert model.units == ("mg/L", "mg/L", "relative")
    assert 0 < model.validation.figures[0].rmse < 1
    (a, *_) = model.apply(as_spectra([[0.6, 0.2, 0.5] @ PURE])[0])
    assert a.value == pytest.approx(60, abs=1)
    assert "fit-only" not in a.flags


def test_a_poorly_resolved_component_is_never_good():
    rows = series(pure=np.array([gaussians(600, 900, 1300), gaussians(603, 896, 1304)]))[0]
    model = frozen(as_spectra(rows), components=2, published=True)
    assert "poorly-resolved" in model.apply(as_spectra(rows)[0])[0].flags


def test_bad_input_is_named():
    rows, amounts = series()
    with pytest.raises(InputError, match="give --library"):
        frozen(as_spectra(rows), way=2)
    with pytest.raises(InputError, match="no component matches"):
        frozen(as_spectra(rows), library=library(other=gaussians(X[30], 1300)))
    with pytest.raises(InputError, match="a: no component follows"):
        frozen(as_spectra(rows), amounts[::-1, :1], ("a",))
