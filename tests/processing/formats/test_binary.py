import struct
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import IncompleteFileError
from spectrod_processing.formats.reading import parse
from tests.processing.formats import builders, more_builders

Y = [1.5, -2.0, 8.25, 4.0]
AXIS = [400, 1600, 2800, 4000]
FILES = {
    "spc": builders.spc([Y, Y]),
    "old spc": builders.old_spc([[1, 2, 3, 4]], 3),
    "opus": builders.opus({4: Y}),
    "spa": builders.spa(Y),
    "wdf": builders.wdf([Y], AXIS, 1),
    "sp": builders.perkinelmer(Y),
    "winspec": builders.winspec([[[1, 2, 3]]]),
    "lightfield": builders.lightfield([[1, 2, 3]]),
    "sif": more_builders.sif([Y]),
    "flat jws": more_builders.flat_jws(Y),
    "compound jws": more_builders.compound_jws(Y),
    "labspec xml": more_builders.labspec_xml([Y], AXIS),
    "avasoft 8": more_builders.avasoft8(AXIS, Y, [0] * 4, [0] * 4),
    "avasoft 7": more_builders.avasoft7(Y),
    "procspec": more_builders.procspec(AXIS, Y, "Counts"),
    "mks": more_builders.mks(Y),
}


def load(data):
    contents = parse(data, Path("no suffix"))
    return [contents.load(index) for index in range(contents.count)]


@given(
    rows=st.lists(st.lists(st.integers(-(2**15), 2**15 - 1), min_size=4, max_size=4), min_size=1),
    exponent=st.integers(-20, 40),
    order=st.sampled_from("<>"),
    short=st.booleans(),
)
def test_spc_integers_are_scaled_by_their_exponent(rows, exponent, order, short):
    spectra = load(builders.spc(rows, exponent=exponent, order=order, short=short))
    scale = 2.0**exponent / (2**16 if short else 2**32)
    assert [s.y[::-1].tolist() for s in spectra] == [[v * scale for v in row] for row in rows]
    assert (spectra[0].x.tolist(), spectra[0].y_unit) == (AXIS, "absorbance")
    assert spectra[0].time.isoformat() == "2024-03-04T10:30:00"


@given(st.lists(st.lists(st.integers(-(2**31), 2**31 - 1), min_size=4, max_size=4), min_size=1))
def test_old_spc_has_its_words_swapped(rows):
    assert [s.y.tolist() for s in load(builders.old_spc(rows, 32))] == rows


@pytest.mark.parametrize("count", [1, 2])
def test_spc_floats_with_a_subheader_exponent_of_zero_and_latin_1_text(count):
    spectra = load(builders.spc([Y] * count, subexponent=[0] * count))
    assert [s.y[::-1].tolist() for s in spectra] == [Y] * count


@pytest.mark.parametrize(("flag", "minutes"), [(0, [30, 32, 34]), (0x10, [30, 32, 39])])
def test_an_spc_time_series_dates_each_spectrum(flag, minutes):
    data = bytearray(builders.spc([Y] * 3))
    data[0] |= flag
    data[30] = 5  # the z axis is in minutes
    for n, z in enumerate([1, 3, 10]):
        struct.pack_into("<2f", data, 512 + 48 * n + 4, z, z + 2)
    assert [s.time.minute for s in load(bytes(data))] == minutes


def test_spc_subheader_exponents_count_only_among_several():
    (lone,) = load(builders.spc([[1, 1]], exponent=33, subexponent=[0]))
    first, second = load(builders.spc([[1, 1], [1, 1]], exponent=0, subexponent=[33, 34]))
    assert (lone.y[0], first.y[0], second.y[0]) == (2, 2, 4)


def test_spc_with_listed_axes():
    assert load(builders.spc([Y, Y], x=[1, 2, 4, 8]))[1].x.tolist() == [1, 2, 4, 8]
    spectra = load(builders.spc([Y, Y[:2]], x=[[1, 2, 4, 8], [5, 6]], own_x=True))
    assert [(s.x.tolist(), s.y.tolist()) for s in spectra] == [([1, 2, 4, 8], Y), ([5, 6], Y[:2])]


def test_opus_block_longer_than_its_count_and_match_blocks_beside_it():
    (spectrum,) = load(builders.opus({22: [9, 9, 9, 9], 4: Y, 54: [7, 7, 7, 7]}, spare=2))
    assert (spectrum.x.tolist(), spectrum.y[::-1].tolist()) == (AXIS, Y)
    assert (spectrum.name, spectrum.y_unit) == ("Mehl Ä", "absorbance")
    assert spectrum.time == datetime(2024, 3, 4, 9, 30, 0, 500_000, tzinfo=UTC)


def test_opus_without_a_result_gives_no_match_block_in_its_place():
    with pytest.raises(InputError, match="no spectrum block"):
        load(builders.opus({22: Y}))


@pytest.mark.parametrize("name", ["spa", "sp"])
def test_percent_transmittance_files(name):
    (spectrum,) = load(FILES[name])
    assert (spectrum.x.tolist(), spectrum.y[::-1].tolist()) == (AXIS, Y)
    assert (spectrum.x_unit, spectrum.y_unit) == ("cm-1", "%T")


def test_wdf_agrees_with_renishawwire_on_an_interrupted_run(save):
    from renishawWiRE import WDFReader

    data = builders.wdf([Y, Y[::-1]], AXIS, capacity=5)
    spectra, oracle = load(data), WDFReader(save(data))
    oracle.close()
    np.testing.assert_array_equal([s.y for s in spectra], oracle.spectra)
    np.testing.assert_array_equal(spectra[0].x, oracle.xdata)
    assert spectra[0].meta["laser_nm"] == pytest.approx(oracle.laser_length)
    assert spectra[1].time == datetime(2024, 3, 4, 10, 30, 1, tzinfo=UTC)


@pytest.mark.parametrize(("code", "dtype"), [(0, "<f4"), (1, "<i4"), (2, "<i2"), (8, "<u4")])
def test_winspec_rows_and_frames(code, dtype):
    frames = np.arange(12).reshape(2, 2, 3)
    spectra = load(builders.winspec(frames, code, dtype))
    assert [s.y.tolist() for s in spectra] == frames.reshape(4, 3).tolist()
    assert (spectra[0].x.tolist(), spectra[0].exposure_s) == ([800.5, 801, 801.5], 0.5)


def test_lightfield_region_of_a_binned_sensor_with_time_stamps():
    spectra = load(builders.lightfield([[1, 2, 3], [4, 5, 6]]))
    assert [s.y.tolist() for s in spectra] == [[1, 2, 3], [4, 5, 6]]
    assert spectra[1].x.tolist() == [802.5, 804.5, 806.5]


@pytest.mark.parametrize("name", FILES)
def test_no_part_of_a_file_reads(name):
    data = FILES[name]
    # A WDF that ends with its axis has lost only the times. Older SIFs end before the XML.
    whole = {data.index(b"ORGN")} if name == "wdf" else set()
    if name == "sif":
        whole = set(range(data.index(b"<?xml") - 7, data.index(b"<?xml") + 1))
    for size in {*range(0, len(data), 29), *range(len(data) - 60, len(data))} - whole:
        with pytest.raises(IncompleteFileError if size > len(data) - 9 else InputError):
            load(data[:size])


@pytest.mark.parametrize(
    ("name", "offset"),
    [
        *(("spc", 4), ("spc", 24), ("opus", 16), ("spa", 404), ("wdf", 72), ("winspec", 1446)),
        *(("flat jws", 0x84), ("compound jws", 2048 + 20), ("avasoft 8", 6), ("mks", 82)),
    ],
)
@pytest.mark.parametrize("claim", [900_000, 2**31 - 1])
def test_a_header_that_claims_too_much_allocates_nothing(name, offset, claim):
    load(FILES[name])
    data = bytearray(FILES[name])
    struct.pack_into("<i", data, offset, claim)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"cut short|limit|claims|do not fit"):
            load(bytes(data))
        assert tracemalloc.get_traced_memory()[1] < 500_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", FILES)
def test_damaged_bytes_give_a_refusal_or_a_spectrum_no_larger_than_the_file(name):
    random = np.random.default_rng(7)
    original = np.frombuffer(FILES[name], np.uint8)
    refused = 0
    for _ in range(150):
        data = original.copy()
        places = random.choice(np.flatnonzero(original), 3) + random.integers(0, 3, 3)
        data[places % data.size] = random.choice([0, 1, 127, 128, 255], 3)
        try:
            assert sum(spectrum.x.size for spectrum in load(data.tobytes())) <= data.size
        except InputError:
            refused += 1
    assert refused
