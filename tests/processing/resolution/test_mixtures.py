"""Whole series resolved, against the spectra that they were made from."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra
from spectrod_processing.methods.simplisma.mixtures import resolve
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from tests.beds.library import SIX, mix, sugars
from tests.beds.mixtures import BTEX, btex_series, library_of, likeness, neat_library
from tests.processing.resolution.bands import PURE, X, as_spectra, gaussians, series


def spectra_of(found):
    return np.array([one.spectrum.y for one in found.components])


def amounts_of(found):
    return np.array([one.amounts for one in found.components])


def test_btex_is_counted_named_and_scaled():
    spectra, truth = btex_series(0)
    found = resolve(spectra, Options(library=neat_library()))
    by_name = {one.name: one for one in found.components}
    assert sorted(by_name) == list(BTEX)
    for name, amounts in zip(BTEX, truth.T, strict=True):
        assert by_name[name].identity.score > 0.99
        assert by_name[name].amounts == pytest.approx(amounts, rel=0.05, abs=15)
    assert found.misfit < 0.02
    assert not found.notes


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("variant", [{}, {"second_derivative": True}, {"refine": True}])
def test_every_variant_resolves_mixtures_over_a_background(published, variant):
    rows, amounts = series()
    rows += np.outer(np.random.default_rng(1).random(len(rows)), 0.5 + gaussians(900, width=900))
    found = resolve(as_spectra(rows), Options(published=published, **variant))
    assert len(found.components) == 3
    assert likeness(PURE, spectra_of(found)).min() > 0.98
    assert likeness(amounts.T, amounts_of(found)).min() > 0.99


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_asked_for_n_components_it_gives_n_and_says_what_is_amiss(count):
    found = resolve(as_spectra(series()[0]), Options(components=count))
    assert len(found.components) == count
    assert bool(found.notes) == (count != 3)


def test_broad_bands_keep_their_baseline_and_place():
    pure = np.array([gaussians(700, width=90), gaussians(1200, width=120)])
    found = resolve(as_spectra(series(pure=pure)[0]))
    assert likeness(pure, spectra_of(found)).min() > 0.99
    assert not found.shifts.any()


def test_compounds_that_overlap_everywhere_are_called_poorly_resolved():
    pure = np.array([gaussians(600, 900, 1300), gaussians(603, 896, 1304)])
    found = resolve(as_spectra(series(pure=pure)[0]), Options(components=2, published=True))
    assert any("poorly resolved" in note for note in found.notes)


def zeroed(rows):
    rows += 0.3
    rows[:, :20] = rows[:, 255:262] = 0


def negative(rows):
    rows -= 2


def with_a_dead_frame(rows):
    rows[4] = 0


def with_gaps(rows):
    rows[3, 45:55] = rows[7, 300] = np.nan


def clipped(rows):
    np.minimum(rows, 1.25, out=rows)


def with_cosmic_rays(rows):
    rows[2, 100] += 5
    rows[9, 420:423] += [2, 6, 3]


@pytest.mark.parametrize(
    "spoil", [zeroed, negative, with_a_dead_frame, with_gaps, clipped, with_cosmic_rays]
)
def test_flawed_series_are_resolved_all_the_same(spoil):
    rows, amounts = series()
    spoil(rows)
    found = resolve(as_spectra(rows))
    assert len(found.components) == 3
    assert likeness(PURE, spectra_of(found)).min() > 0.98
    assert likeness(amounts[found.used].T, amounts_of(found)[:, found.used]).min() > 0.99
    assert np.isnan(amounts_of(found)).sum() == (3 if spoil is with_a_dead_frame else 0)


def test_neither_order_nor_scale_changes_the_result():
    rows = series()[0]
    plain, other = resolve(as_spectra(rows)), resolve(as_spectra(1e-8 * rows[::-1]))
    np.testing.assert_allclose(amounts_of(other)[:, ::-1], amounts_of(plain), atol=1e-3)


def test_a_library_entry_measured_twice_names_one_component():
    twin = PURE[0] + 0.1 * gaussians(1500)
    entries = {"a": PURE[0], "b": PURE[1], "a again": twin}
    library = library_of([Spectrum(X, y, name) for name, y in entries.items()])
    found = resolve(as_spectra(series()[0]), Options(library=library))
    assert sorted(one.name for one in found.components) == ["a", "b", "unknown-1"]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (series(3)[0], {"components": 4}, "4 components need at least 4 spectra"),
        (series(1)[0], {}, "at least 2 spectra"),
        (series(noise=0)[0], {"components": 4}, "only 3 independent ways"),
        (np.tile(PURE[0], (5, 1)), {}, "all the same"),
        (np.zeros((5, X.size)), {}, "flat"),
        (series()[0], {"range": (2000, 3000)}, "range 2000:3000"),
        (series()[0], {"offset": -1}, "percentage"),
        (series()[0], {"components": 21}, "1 to 20"),
        (np.zeros((2001, X.size)), {}, "limit of 2000 spectra"),
    ],
)
def test_bad_input_is_named(rows, options, message):
    with pytest.raises(InputError, match=message):
        resolve(as_spectra(rows), Options(**options))


def test_a_library_on_another_axis_is_refused():
    library = library_of([Spectrum(X + 2000, PURE[0], "a")])
    with pytest.raises(InputError, match="library does not suit"):
        resolve(as_spectra(series()[0]), Options(library=library))


def test_six_real_spectra_come_back_from_shifted_noisy_mixtures(real_data):
    pure = [one for one in read_spectra(real_data / "raman/pure-785nm.csv") if one.name in SIX]
    rng = np.random.default_rng(0)
    found = resolve(mix(pure, rng.uniform(0.05, 0.4, (40, 6)), rng, noise=0.005, fluorescence=1))
    assert len(found.components) == 6
    assert likeness([one.y for one in pure], spectra_of(found)).min() >= 0.95


def test_real_sugars_are_followed_without_pure_channels(real_data):
    bed = sugars(real_data)
    found = resolve(bed.mixtures, Options(range=(400, 1800)))
    assert likeness(bed.truth[:, :4].T, amounts_of(found)).min() > 0.95


@given(
    seed=st.integers(0, 2**32 - 1),
    count=st.integers(2, 9),
    channels=st.integers(16, 70),
    components=st.none() | st.integers(1, 4),
    kind=st.sampled_from(["noise", "counts", "walk", "sparse"]),
    refine=st.booleans(),
)
def test_any_table_gives_finite_components_or_a_reason(
    seed, count, channels, components, kind, refine
):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(count, channels))
    rows = {
        "noise": noise,
        "counts": noise.round() + 100,
        "walk": noise.cumsum(axis=1),
        "sparse": noise * (noise > 1.2),
    }[kind]
    spectra = [Spectrum(X[:channels], row, f"s{i}") for i, row in enumerate(rows)]
    with suppress(InputError):
        found = resolve(spectra, Options(components=components, refine=refine))
        assert components in (None, len(found.components))
        assert np.isfinite(spectra_of(found)).all()
        assert np.isfinite(amounts_of(found)[:, found.used]).all()
