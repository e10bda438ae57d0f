"""The library method on measured spectra, and on mixtures computed from measured spectra."""

from dataclasses import replace

import numpy as np
import pytest

from spectrod_processing.formats import read_spectra
from spectrod_processing.methods.library import tuning
from tests.beds.library import (
    at_half_light,
    left_out,
    model_of,
    peer_for,
    plain_rows,
    read_all,
    relative_errors,
    salts,
    six_solvents,
    sugars,
    trust,
    without,
)
from tests.processing.library.compounds import library


@pytest.mark.parametrize("limits", [(400, 1800), None])
def test_sugars_are_read_within_5_percent_and_better_than_by_asls_and_nnls(real_data, limits):
    bed = replace(sugars(real_data), limits=limits)
    model = model_of(bed)
    ours, suspect = read_all(model, bed)
    theirs = np.array(list(map(peer_for(model, bed), plain_rows(model, bed.mixtures))))
    assert relative_errors(bed, ours).mean() <= min(
        0.05, 0.85 * relative_errors(bed, theirs).mean()
    )
    assert suspect.mean() <= 0.03


@pytest.mark.parametrize(
    "missing", ["benzene", "ethanol", "acetone", "acetonitrile", "cyclohexane"]
)
def test_one_of_six_solvents_is_left_out(real_data, missing):
    holding, clean = left_out(six_solvents(real_data), missing, 10)
    model = model_of(holding)
    found, suspect = read_all(model, holding)
    assert relative_errors(holding, found).max() <= 0.03
    assert suspect.all()
    assert read_all(model, clean)[1].mean() <= 0.1


@pytest.mark.usefixtures("exact_standards")
def test_the_interval_covers_an_unknown_band_under_a_known_one(real_data):
    """Toluene has a weak band right under benzene's strongest, and others under the rest."""
    bed = left_out(six_solvents(real_data), "toluene", 10)[0]
    model = model_of(bed)
    for mixture, truth in zip(bed.mixtures, bed.truth[:, 0], strict=True):
        benzene = model.apply(mixture)[0]
        assert benzene.low < truth < benzene.high < benzene.low + 0.15


def test_broad_bands_of_salts_are_read_as_well_as_by_nnls(real_data):
    error, good, covered, wrong = trust(salts(real_data))
    assert (error < 0.12, good > 0.9, covered > 0.9, wrong) == (True, True, True, 0)


def test_the_total_undoes_half_the_light_in_noisy_sugars(real_data):
    bed = at_half_light(sugars(real_data, noisy=True))
    error, good, covered, wrong = trust(bed, internal_standard="total")
    assert (error < 0.12, good > 0.95, covered > 0.9, wrong < 0.01) == (True,) * 4


@pytest.mark.usefixtures("exact_standards")
def test_what_missing_maltose_leaves_in_noise_widens_the_intervals(real_data, monkeypatch):
    bed = sugars(real_data, noisy=True)
    bed = without(bed, [one.name for one in bed.library].index("maltose"))
    wrong = trust(bed)[3]
    monkeypatch.setattr(tuning, "ABSORBED_FRACTION", 0.0)
    assert wrong < trust(bed)[3] / 3


@pytest.mark.parametrize("pattern", ["nist-butadiene.jdx", "nist-*.jdx"])
def test_nist_butadiene_reads_the_coblentz_measurement(real_data, pattern):
    model = library([read_spectra(path)[0] for path in (real_data / "gas").glob(pattern)])
    (sample,) = read_spectra(real_data / "gas/coblentz-butadiene.jdx")
    results = {one.analyte: one for one in model.apply(sample)}
    butadiene = results.pop("1,3-Butadiene")
    assert butadiene.value * sample.meta["path_m"] == pytest.approx(6579, rel=0.05)
    assert (butadiene.unit, "masked" in butadiene.flags) == ("ppm", True)
    assert all(abs(one.value) < 0.005 * butadiene.value for one in results.values())
