"""The unit, exposure, time and excitation that belong to each spectrum of a text file."""

from datetime import UTC, datetime

import numpy as np
import pytest

from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra, write_spectra
from spectrod_processing.formats.contents import IncompleteFileError
from spectrod_processing.formats.dates import parse_time
from spectrod_processing.spectrum import Spectrum
from tests.processing.formats.forms import text

X = np.arange(400.0, 460, 2)
BAND = np.exp(-(((X - 430) / 25) ** 2)).round(4)
AXIS = ",".join(map(str, X))
VIEW = "Data from {}.txt Node\nIntegration Time (sec): 0.5\nNumber of Pixels in Spectrum: 30\n"
VIEW += ">>>>>Begin Spectral Data<<<<<\n"


def pairs(*columns):
    return text(np.column_stack([X, *columns]).tolist())


def line(*lead):
    return ",".join(map(str, [*lead, *BAND])) + "\n"


@pytest.mark.parametrize(
    ("header", "scale", "unit", "exposure_s"),
    [
        (VIEW.format("USB2__0"), 9000, "", 0.5),
        (VIEW.format("Absorbance__0"), 1, "absorbance", None),
        (VIEW.format("Transmission__0"), 90, "%T", None),
        (VIEW.format("Absorbance lamp"), 9000, "", 0.5),
        (VIEW.format("tank"), 0.2, "", None),
        (VIEW.format("tank"), 90, "", None),
        (VIEW.format("FLMS1_Transmission__0"), 90, "%T", None),
        ("Integration time (ms): 25\nnm,Abs 1\n", 1, "absorbance", None),
        ("Integration time (ms): 25\nnm,Kubelka-Munk\n", 1, "Kubelka-Munk", None),
        ("Exposure: 2 min\n", 900, "", 120),
        ("Exposure,2,s\n", 900, "", 2),
        ("ENLIGHTEN Version,4\nTechnique,Transmission\nIntegration Time,25\n", 1, "%T", None),
        ("Integration time (ms): 25\nMode: Absorbance\n", 1, "absorbance", None),
        ("Integration time (ms): 25\nMode: Transmission\n", 1, "", None),
        ("Integration time (ms): 25\nnm,tank 1 (%T)\n", 1, "%T", None),
        ("Integration time (ms): 25\nnm,Absorbance_1\n", 1, "absorbance", None),
        ("Integration time (ms): 25\nnm,Intensity (counts/s)\n", 900, "counts/s", None),
        ("Integration time (ms): 25\n波長【nm】,強度（counts）\n", 900, "counts", 0.025),
        ("Exposure_ms=25\nScans to average=4\n", 900, "", 0.025),
        ("Exposure time: 25 ms\nAccumulations: 4\nAccumulation mode: Sum\n", 900, "", 0.1),
        ("#Acq. time (s)=\t2\n#Accumulations=\t4\n", 900, "", 2),
    ],
)
def test_only_counts_have_an_exposure(read, header, scale, unit, exposure_s):
    (spectrum,) = read(header + pairs(scale * BAND)).spectra
    assert (spectrum.y_unit, spectrum.exposure_s) == (unit, pytest.approx(exposure_s))


def test_few_counts_are_told_from_percentages_by_their_noise(read):
    counts = 90 * BAND + np.random.default_rng(0).normal(0, 3, X.size)
    assert read(VIEW.format("tank") + pairs(counts)).spectra[0].exposure_s == 0.5


def test_an_exposure_that_is_not_understood_is_marked_and_noted(read):
    found = read("Exposure: 3 x 10 s\n" + pairs(900 * BAND))
    assert found.spectra[0].meta["exposure_missing"]
    assert "'3 x 10 s' is not understood" in found.warnings[0]


def test_a_lost_exposure_is_marked_where_the_format_has_one(read):
    lost = VIEW.format("a").replace("Integration", "Idle") + pairs(9000 * BAND)
    assert read(lost).spectra[0].meta["exposure_missing"]
    for content in (pairs(9000 * BAND), VIEW.format("Absorbance") + pairs(BAND)):
        assert "exposure_missing" not in read(content).spectra[0].meta


@pytest.mark.parametrize("name", ["a.csv", "a.jdx"])
def test_a_unit_of_the_users_own_keeps_the_exposure_that_was_written(tmp_path, name):
    write_spectra(tmp_path / name, [Spectrum(X, BAND, "a", y_unit="ADU", exposure_s=2.0)])
    (spectrum,) = read_spectra(tmp_path / name)
    assert (spectrum.y_unit, spectrum.exposure_s, spectrum.meta) == ("ADU", 2.0, {"file": name})


def test_each_column_or_row_has_its_own_exposure(read):
    columns = "Integration time (ms),100,400\nnm,a,b\n" + pairs(BAND, BAND**2)
    rows = f"sample,exposure (ms),{AXIS}\n" + line("a", 100) + line("b", 400)
    for content in (columns, rows):
        assert [one.exposure_s for one in read(content).spectra] == [0.1, 0.4]


START = "Date: 2024-03-04 10:00:00\n"
SERIES = {
    "order from a later row": ("time", "04/03/2024 10:00", "21/03/2024 10:00"),
    "American order": ("time", "3/4/2024 10:00 AM", "3/21/2024 10:00 AM"),
    "no heading for it": ("sample", "04/03/2024 10:00", "21/03/2024 10:00"),
    "serial dates": ("Date", 45355 + 10 / 24, 45372 + 10 / 24),
    "two columns": ("date,time", "04/03/2024,10:00:00", "21/03/2024,10:00:00"),
    "Japanese": ("日時", "2024年3月4日 午前10:00", "2024年3月21日 10:00"),
    "elapsed hours": ("time (h)", 0, 17 * 24),
    "elapsed with units": ("sample", "0 min", f"{17 * 1440} min"),
}


@pytest.mark.parametrize("case", SERIES)
@pytest.mark.parametrize("turned", [False, True])
def test_each_spectrum_of_a_series_has_its_time(read, case, turned):
    heading, *cells = SERIES[case]
    table = [f"{heading},{AXIS}\n", *map(line, cells)]
    if turned:
        table = [
            ",".join(row) + "\n"
            for row in zip(*(one.strip().split(",") for one in table), strict=True)
        ]
    found = read(START * ("elapsed" in case) + "".join(table))
    times = [one.time.isoformat() for one in found.spectra]
    assert (times, found.warnings) == (["2024-03-04T10:00:00", "2024-03-21T10:00:00"], [])


def test_a_long_tables_seconds_and_a_footers_scans(read):
    long = "#Time\t#Wave\t#Intensity\n"
    long += "".join(f"{t}\t{x}\t{y}\n" for t in (0, 7.5) for x, y in zip(X, BAND, strict=True))
    assert [one.time.second for one in read(START + long).spectra] == [0, 7]
    undated = read(long)
    assert [(one.time, one.meta["elapsed_s"]) for one in undated.spectra] == [
        (None, 0),
        (None, 7.5),
    ]
    assert "start that the file does not state" in undated.warnings[0]
    footer = "".join(f"\nscan\nCollection Time: 3/21/2024 10:0{n}:00 AM\n" for n in (1, 5))
    assert [s.time.minute for s in read("nm,a,b\n" + pairs(BAND, BAND**2) + footer).spectra] == [
        1,
        5,
    ]


@pytest.mark.parametrize(
    ("zone", "hour"), [("EET", 8), ("AEST", 0), ("NST", 13), ("Europe/Berlin", 9), ("GMT-3", 13)]
)
def test_a_named_zone_is_kept(read, zone, hour):
    assert parse_time(f"Mon Mar 04 10:00:00 {zone} 2024").astimezone(UTC).hour == hour
    (spectrum,) = read(f"sample,time ({zone}),{AXIS}\n" + line("a", "2024-03-04 10:00")).spectra
    assert spectrum.time.astimezone(UTC).hour == hour


def test_seconds_since_1970(read):
    (spectrum,) = read(f"sample,timestamp,{AXIS}\n" + line("a", 1709546400)).spectra
    assert spectrum.time == datetime(2024, 3, 4, 10, tzinfo=UTC)


@pytest.mark.parametrize(
    "content",
    [
        "Date: 04/03/2024 10:00\n" + pairs(BAND),
        "Date: Mon Mar 04 10:00:00 IST 2024\n" + pairs(BAND),
        f"sample,time,{AXIS}\n" + line("a", "04/03/2024 10:00"),
        f"sample,time,{AXIS}\n" + line("a", "after lunch"),
    ],
)
def test_a_time_or_zone_that_is_dropped_gets_a_note(read, content):
    assert "is unclear" in read(content).warnings[0]


EX, EM = np.arange(250.0, 400, 10), np.arange(280.0, 520, 4)
MATRIX = (
    100 * np.exp(-(((EM - 440) / 30) ** 2) - ((EX[:, None] - 330) / 30) ** 2)
    + 300 * np.exp(-(((EM - EX[:, None]) / 5) ** 2))
).round(2)


@pytest.mark.parametrize("corner", ["", "EX/EM", "EM/EX", "励起波長/蛍光波長", "nm"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_gives_emission_scans_whichever_way_it_lies(read, corner, turned):
    table = [[corner, *EM.tolist()], *np.column_stack([EX, MATRIX]).tolist()]
    scans = read(text(zip(*table, strict=True) if turned else table)).spectra
    assert [scan.meta["excitation_nm"] for scan in scans] == EX.tolist()
    assert (scans[0].x.tolist(), [scan.y.tolist() for scan in scans]) == (
        EM.tolist(),
        MATRIX.tolist(),
    )


def test_absorbances_at_several_kelvins_are_not_turned(read):
    x, kelvins = np.arange(200.0, 400, 2), [283, 293, 303, 313, 323]
    values = np.exp(-(((x - 230) / 30) ** 2))[:, None] * np.sqrt(kelvins)
    assert len(read(text([["nm", *kelvins], *np.column_stack([x, values]).tolist()])).spectra) == 5


@pytest.mark.parametrize(
    "content",
    [
        f"sample,{AXIS}\n" + line("river@250") + line("river@255.5"),
        "nm,a_EX_250.00,a_EX_255.50\n" + pairs(BAND, BAND**2),
        "Excitation,Emission,Intensity\n"
        + "".join(f"{ex},{x},{y}\n" for ex in (250, 255.5) for x, y in zip(X, BAND, strict=True)),
        "Labels,a,b\nType,Emission Scan,Emission Scan\nFixed/Offset,250,255.5\n"
        + pairs(BAND, BAND**2),
    ],
)
def test_a_scan_keeps_the_excitation_in_its_name_or_key(read, content):
    assert [scan.meta["excitation_nm"] for scan in read(content).spectra] == [250, 255.5]


RISING = [1.5**n for n in range(12)]


@pytest.mark.parametrize(
    "rows",
    [
        [[0, y] for y in RISING],
        [["Wavelength", "Intensity"], *([0, y] for y in RISING)],
        [["Pixel", "Wavelength", "Intensity"], *([n, 0, y] for n, y in enumerate(RISING))],
        [[0, y, y * y] for y in RISING],
        [["sample", *[0] * 12], ["a", *RISING]],
        [["Wavelength", *[0] * 12], ["Intensity", *RISING]],
    ],
)
def test_wavelengths_that_are_all_zero_are_refused(read, rows):
    with pytest.raises(InputError, match="axis values are all the same"):
        read(text(rows))


def test_all_stated_points_need_no_end_line(read):
    header = "SpectraSuite\n+++++\nNumber of Pixels in Processed Spectrum: 30\n>>>>>Begin\n"
    assert read(header + pairs(BAND)).spectra[0].x.size == 30
    with pytest.raises(IncompleteFileError):
        read(header.replace("30", "31") + pairs(BAND))


def test_nuls_in_a_comment_are_padding_but_among_the_data_a_hole(read):
    padding = "\0" * 200
    assert read(f"Comment: tea{padding}\n{pairs(BAND)}").spectra[0].y.tolist() == BAND.tolist()
    for holed in (f"Comment: tea{padding}{pairs(BAND)}", pairs(BAND) + padding + pairs(BAND)):
        with pytest.raises(IncompleteFileError):
            read(holed)


def test_a_cary_synchronous_export_above_a_long_log(read):
    header = "Wavelength (nm),Intensity (a.u.),Z Axis,\n,a_SYN_50.00,a_SYN_55.00\n,1,2\n"
    scans = read(header + pairs(BAND, BAND**2) + "\nMethod log\nSlit (nm)    5\n" * 2000).spectra
    assert [(scan.meta["offset_nm"], scan.x.size) for scan in scans] == [(50, 30), (55, 30)]


def test_milli_absorbance_does_not_pass_for_absorbance(tmp_path):
    rows = "".join(f"{200 + n},{n * n}\n" for n in range(20))
    (tmp_path / "uv.csv").write_text("Wavelength (nm),Absorbance (mAU)\n" + rows)
    assert read_spectra(tmp_path / "uv.csv")[0].y_unit == "mAU"
