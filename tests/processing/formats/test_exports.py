"""Text exports in the layouts of the vendors' software, with made-up numbers."""

from datetime import timedelta

import pytest

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import IncompleteFileError

X = [500.5, 501.5, 502.5, 503.5, 504.5, 505.5]
Y = [3.5, 1.25, 8.0, 2.5, 9.75, 4.5]
Z = [7.0, 2.5, 6.5, 1.0, 5.5, 3.0]


def lines(template, x=X):
    rows = enumerate(zip(x, Y, Z, strict=True))
    return "".join(template.format(n=n, x=x, y=y, z=z) + "\r\n" for n, (x, y, z) in rows)


def row(values):
    return "\t".join(map(str, values)) + "\r\n"


PAIRS = lines("{x}\t{y}")
LABSPEC = "#Acq. time (s)=\t2\n#Laser (nm)=\t785 \n#Acquired=\t03.04.2024 10:00:00\n"
AXES = "#AxisType[0]=Intens\n#AxisUnit[0]=Cnt\n#AxisType[1]=Spectr\n#AxisUnit[1]=1/cm\n"
SUITE = "SpectraSuite Data File\n++++++++\nIntegration Time (usec): 70000 (USB2)\n"
VIEW = "Data from a Node\n\nNumber of Pixels in Spectrum: 6\n>>>>>Begin Spectral Data<<<<<\n"
JASCO = "TITLE,rye\nORIGIN,JASCO\nDATE,24/03/04\nTIME,10:00:00\nXUNITS,1/CM\nYUNITS,%T\nNPOINTS,6\n"
PERKIN = "PE IR  SPECTRUM  ASCII  PEDS  4.00\n-1\n1 0 0\n2 0 0\n#GR\nCM-1\nA\n1\n0\n500.5\n1\n6\n"
HITACHI = "Sample:\ttea\nROM Version:\t1\nEM  Start WL:\t500.5 nm\nEM  End WL:\t505.5 nm\n"
ENLIGHTEN = "ENLIGHTEN Version,4.0\nIntegration Time,250\nLaser Wavelength,785\nPixel Count,8\n\n"
BWSPEC = "File Version;BWSpec4\nintigration times(ms);500\nlaser_wavelength;784,9\n"
CARY = "a,,b,,\nWavelength (nm),Intensity (a.u.),Wavelength (nm),Intensity (a.u.),\n"
DASH = (
    "Dash Output v2.1,Row\nLine Number,Integration Time,Timestamp,Blank,Note,"
    "CCD C0,CCD C1,CCD C2,CCD C3,Laser Wavelength,Pixel Count\n"
)


def dash(note, values, laser=400):
    cells = [1, 250, "2024-03-04 10:00:00.5", "WP-1", note, 500.5, 1, 0, 0, laser, 6, *values]
    return row(cells).replace("\t", ",")


EXPORTS = {
    "labspec": (LABSPEC + AXES + PAIRS, [Y], "cm-1", "counts"),
    "labspec map": (
        LABSPEC + AXES + row(["", "", *X]) + row([0, 1, *Y]) + row([0, 2, *Z]),
        [Y, Z],
        "cm-1",
        "counts",
    ),
    "labspec without a header": (row(["", *X]) + row([0, *Y]) + row([2.5, *Z]), [Y, Z], "", ""),
    "spectrasuite": (SUITE + f">>>>>Begin<<<<<\n{PAIRS}>>>>>End<<<<<\n", [Y], "nm", ""),
    "spectrasuite in Spanish": (
        f"SpectraSuite\n++++++\nTiempo de integración (useg): 9\n>>>>> Comienza Data<<<<< \n"
        f"{PAIRS.replace('.', ',')}>>>>> Data Final<<<<< \n".encode("cp1252"),
        [Y],
        "nm",
        "",
    ),
    "ocean jaz": (
        SUITE + ">>>>>Begin\nW\tD\tR\tS\tP\n" + lines("{x}\t1\t9\t{z}\t{y}") + ">>>>>End\n",
        [Y],
        "nm",
        "",
    ),
    "matrix with uneven excitations": (
        row(["", 240, 254, *range(260, 310, 5)]) + lines("{x}" + "\t{y}" * 12),
        [Y] * 12,
        "",
        "",
    ),
    "oceanview": (VIEW + PAIRS, [Y], "nm", ""),
    "oceanview series": (
        VIEW + row(["", "", *X]) + row(["10:00:00.1", 17, *Y]) + row(["10:00:00.2", 18, *Z]),
        [Y, Z],
        "nm",
        "",
    ),
    "bwspec": (
        BWSPEC
        + "Pixel;Wavelength;Raman Shift;Dark;Raw data #1;Dark Subtracted #1;Absorbance #1;\n"
        + "0;  ;  ;9;9;9;0;\n"
        + lines("{n};80{n};{x};9;{z};{y};0;").replace(".", ","),
        [Y],
        "cm-1",
        "",
    ),
    "enlighten": (
        ENLIGHTEN
        + "Pixel,Wavelength,Wavenumber,Processed,Raw,Dark\n"
        + lines("{n},81{n},{x},{y},{z},9")
        + "6,816,506.5,NA,1,9\n",
        [Y],
        "cm-1",
        "",
    ),
    "enlighten export": (
        "ENLIGHTEN Version,4.0\nLabel,,a,,b\n\nWP-1,,a,,b\n"
        "Pixel,Wavenumber,Processed,Raw,Processed,Raw\n" + lines("{n},{x},{y},9,{z},9"),
        [Y, Z],
        "cm-1",
        "",
    ),
    "enlighten export, collated": (
        "ENLIGHTEN Version,4.0\n\nWP-1,,Processed,,,Raw\nPixel,Wavenumber,,a,b,,a,b\n"
        + lines("{n},{x},,{y},{z},,9,9"),
        [Y, Z],
        "cm-1",
        "",
    ),
    "renishaw": ("#Wave\t\t#Intensity\n" + PAIRS, [Y], "cm-1", ""),
    "renishaw map": (
        "#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + lines("1\t2\t{x}\t{y}") + lines("1\t3\t{x}\t{z}"),
        [Y, Z],
        "cm-1",
        "",
    ),
    "renishaw series": (
        "#Time\t\t#Wave\t\t#Intensity\n" + lines("0\t{x}\t{y}") + lines("5.5\t{x}\t{z}"),
        [Y, Z],
        "cm-1",
        "",
    ),
    "bare map": (lines("1\t2\t{x}\t{y}") + lines("1\t3\t{x}\t{z}"), [Y, Z], "", ""),
    "omnic in Europe": (lines("{x:e};{y:e}").replace(".", ","), [Y], "", ""),
    "commas twice over": (lines("{x}, {y}").replace(".", ","), [Y], "", ""),
    "jasco": (
        (JASCO + "XYDATA\n" + lines("{x},{y}") + "\n[測定情報]\n積算回数,16\n").encode("cp932"),
        [Y],
        "cm-1",
        "%T",
    ),
    "andor series": (lines("{x},{y},{z},") + "\nDate and Time: \n", [Y, Z], "", ""),
    "rruff": ("##NAMES=Rutile\n##RRUFFID=R1\n" + lines("{x}, {y}") + "##END=\n", [Y], "cm-1", ""),
    "perkinelmer": (PERKIN + "#DATA\n" + PAIRS, [Y], "cm-1", "absorbance"),
    "perkinelmer csv": (
        "Created as New Dataset,s\ncm-1,%T\n" + lines("{x},{y}"),
        [Y],
        "cm-1",
        "%T",
    ),
    "cary": (CARY + lines("{x},{y},{x},{z},") + "\na,\n[Ex (nm)] , 220.0\n", [Y, Z], "nm", ""),
    "cary with a column of excitations": (
        CARY.replace("a,,b,,", "a_EX_220,,a_EX_225,,Z Axis,") + lines("{x},{y},{x},{z},22{n},"),
        [Y, Z],
        "nm",
        "",
    ),
    "hitachi scan": (
        HITACHI + "Peaks\n1\t502.5\n2\t504.5\n\nData Points\nnm\tData\n" + PAIRS,
        [Y],
        "nm",
        "",
    ),
    "hitachi matrix": (
        HITACHI + "Data Points\n\t200.0\t205.0\n" + lines("{x}\t{y}\t{z}"),
        [Y, Z],
        "nm",
        "",
    ),
    "shimadzu matrix": (PAIRS + lines("{x}\t{z}"), [Y, Z], "", ""),
    "shimadzu scan": ('"a - RawData"\n"Wavelength nm."\t"Abs."\n' + PAIRS, [Y], "nm", "absorbance"),
    "aqualog": (
        "Wavelength\t300\t297\nnm\tµA\tµA\n\tSample - Blank\tSample - Blank\n"
        + lines("{x}\t{y}\t{z}"),
        [Y, Z],
        "nm",
        "",
    ),
    "matrix wider than long": (
        row(["", *range(240, 300, 5)]) + lines("{x}" + "\t{y}" * 12),
        [Y] * 12,
        "",
        "",
    ),
    "matrix with a zero corner": (
        row([0, 240, 245, 250, 255]) + lines("{x}" + "\t{y}" * 4),
        [Y] * 4,
        "",
        "",
    ),
    "aligned by spaces": (
        "Laser wavelength 785\nRaman shift (cm-1) Counts\n" + lines("{x:12.3f}{y:12.3f}"),
        [Y],
        "cm-1",
        "counts",
    ),
    "a laser above bare columns": ("Laser Wavelength,785\n" + lines("{x},{y}"), [Y], "", ""),
    "rruff with its laser last": (
        "##RRUFFID=R1\n##RAMAN WAVELENGTH=532\n" + lines("{x}, {y}") + "##END=\n",
        [Y],
        "cm-1",
        "",
    ),
    "spectrasuite with part of the range": (
        f"{SUITE}Number of Pixels in Processed Spectrum: 2048\n>>>>>Begin\n{PAIRS}>>>>>End\n",
        [Y],
        "nm",
        "",
    ),
    "shimadzu matrix of emission rows": (
        row(['"EX Wavelength/EM Wavelength"', *X]) + row([250, *Y]) + row([255, *Z]),
        [Y, Z],
        "nm",
        "",
    ),
    "shimadzu infrared": (
        "##TITLE=a\n##DATA TYPE=INFRARED SPECTRUM\n##XUNITS=1/CM\n##YUNITS=%T\n" + PAIRS,
        [Y],
        "cm-1",
        "%T",
    ),
    "jasco with its detector's voltage": (
        JASCO + "Y2UNITS,HT [V]\nXYDATA\n" + lines("{x},{y},{z}"),
        [Y],
        "cm-1",
        "%T",
    ),
    "lightfield frames": (
        "ROI,Frame,Row,Column,Wavelength,Intensity\n"
        + lines("1,1,0,{n},{x},{y}")
        + lines("1,2,0,{n},{x},{z}"),
        [Y, Z],
        "nm",
        "",
    ),
    "lightfield frames last": (
        "Wavelength,Intensity,Column,Frame\n" + lines("{x},{y},{n},1") + lines("{x},{z},{n},2"),
        [Y, Z],
        "nm",
        "",
    ),
    "avantes": (
        "Wave;Dark;Ref;Sample;Transmittance\n[nm];[counts];[counts];[counts];[%]\n"
        + lines("{x};1;9;{z};{y}"),
        [Y],
        "nm",
        "%T",
    ),
    "with standard deviations": (
        '"Wavelength (nm)","Absorbance (AU)","Std.Dev."\n' + lines("{x},{y},{z}"),
        [Y],
        "nm",
        "absorbance",
    ),
    "edinburgh": (
        "Labels,a,b,\nFixed/Offset,350,355,\nXaxis,Wavelength,Wavelength,\nDwell Time,0.2,0.2,\n"
        + lines("{x},{y},{z},"),
        [Y, Z],
        "nm",
        "",
    ),
    "fluoressence": (
        "Wavelength\tS1\tR1\nnm\tCPS\tMicroAmps\n" + lines("{x}\t{y}\t{z}"),
        [Y],
        "nm",
        "counts/s",
    ),
    "R with row names": ('"wn" "a" "b"\n' + lines('"{n}" {x} {y} {z}'), [Y, Z], "cm-1", ""),
    "enlighten rows": (
        DASH
        + dash("wavelengths", Z)
        + dash("wavenumbers", [*X, 506.5])
        + dash("processed (a)", [*Y, "NA"])
        + dash("raw", [*Z, 1])
        + dash("processed (b)", [*Z, "NA"]),
        [Y, Z],
        "cm-1",
        "",
    ),
    "enlighten rows without an axis": (DASH + dash("oil", Y, laser=0), [Y], "nm", ""),
    "German": ("Wellenlänge [nm];Extinktion\n" + lines("{x};{y}"), [Y], "nm", "absorbance"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_layout(read, export):
    content, expected, x_unit, y_unit = EXPORTS[export]
    spectra = read(content).spectra
    assert [s.y.tolist() for s in spectra] == expected
    assert {(*s.x, s.x_unit, s.y_unit) for s in spectra} == {(*X, x_unit, y_unit)}


@pytest.mark.parametrize(
    ("export", "names", "exposure_s", "laser_nm"),
    [
        ("labspec", ["file.txt"], 2.0, 785.0),
        ("bwspec", ["file.txt"], 0.5, 784.9),
        ("enlighten", ["file.txt"], 0.25, 785.0),
        ("enlighten export", ["a", "b"], None, None),
        ("spectrasuite", ["file.txt"], 0.07, None),
        ("jasco", ["rye"], None, None),
        ("rruff", ["Rutile"], None, None),
        ("cary", ["a", "b"], None, None),
        ("aqualog", ["300", "297"], None, None),
        ("edinburgh", ["a", "b"], None, None),
        ("fluoressence", ["file.txt"], None, None),
        ("enlighten rows", ["a", "b"], 0.25, 400.0),
        ("rruff with its laser last", ["file.txt"], None, 532.0),
    ],
)
def test_names_and_conditions(read, export, names, exposure_s, laser_nm):
    spectra = read(EXPORTS[export][0]).spectra
    assert [s.name for s in spectra] == names
    assert spectra[0].exposure_s == pytest.approx(exposure_s)
    assert spectra[0].meta.get("laser_nm") == laser_nm


def test_a_labspec_time_series_dates_each_spectrum(read):
    header = LABSPEC + AXES + "#AxisType[2]=Time\n#AxisUnit[2]=s\n"
    first, second = read(header + row(["", *X]) + row([0, *Y]) + row([90.5, *Z])).spectra
    assert first.time.isoformat() == "2024-04-03T10:00:00"
    assert second.time - first.time == timedelta(seconds=90.5)


def test_summed_accumulations_add_to_the_exposure(read):
    footer = "\nDate and Time: \nExposure Time (secs): 0.5\nNumber of Accumulations: 8\n"
    assert read(PAIRS + footer).spectra[0].exposure_s == 4.0


def test_spectra_of_different_lengths_side_by_side(read):
    body = lines("{x},{y},{x},{z},") + ",,506.5,4,\n,,507.5,2,\n"
    short, long = read(CARY + body).spectra
    assert (short.y.tolist(), long.y.tolist()) == (Y, [*Z, 4, 2])


def test_overlapping_windows_are_one_spectrum(read):
    (spectrum,) = read(PAIRS + lines("{x}\t{z}", [505, 506, 507, 508, 509, 510])).spectra
    assert spectrum.x.size == 12


def test_percentages_called_transmittance_are_percentages(read):
    assert read("nm,Transmittance\n1,80\n2,90\n3,20\n").spectra[0].y_unit == "%T"
    assert read("nm,Transmittance\n1,0.8\n2,1.1\n3,0.2\n").spectra[0].y_unit == "transmittance"


@pytest.mark.parametrize(
    "header",
    [
        SUITE + ">>>>>Begin<<<<<\n",
        VIEW,
        JASCO.replace(",", "\t") + "XYDATA\n",
        PERKIN + "#DATA\n",
        HITACHI + "Data Points\n",
    ],
    ids=["spectrasuite", "oceanview", "jasco", "perkinelmer", "hitachi"],
)
def test_an_export_cut_at_a_line_end_is_refused(read, header):
    for kept in (0, 4):
        with pytest.raises(IncompleteFileError):
            read(header + "".join(PAIRS.splitlines(keepends=True)[:kept]))


def test_enlighten_rows_give_raman_shifts_from_their_coefficients(read):
    (spectrum,) = read(DASH + dash("processed", Y)).spectra
    assert spectrum.x.tolist() == pytest.approx([25000 - 1e7 / nm for nm in X])
    assert spectrum.time.isoformat() == "2024-03-04T10:00:00.500000"


def test_each_spectrum_of_an_enlighten_session_has_its_own_settings(read):
    header = "ENLIGHTEN Version,4.0\nLabel,,a,,b\nIntegration Time,,100,,400\n"
    header += "Timestamp,,2024-03-04 10:00:00,,2024-03-04 11:00:00\n\n"
    body = "Pixel,Wavenumber,Processed,Raw,Processed,Raw\n" + lines("{n},{x},{y},9,{z},9")
    found = [(s.name, s.exposure_s, s.time.hour) for s in read(header + body).spectra]
    assert found == [("a", 0.1, 10), ("b", 0.4, 11)]


def test_a_short_enlighten_row_is_refused(read):
    with pytest.raises(IncompleteFileError):
        read(DASH + dash("processed", Y) + dash("processed", Z)[:-3])
    with pytest.raises(InputError, match="line 3 has 5 values"):
        read(DASH + dash("processed", Y[:5]))


def test_an_oceanview_series_dates_each_spectrum(read):
    body = row(["10:00:00.5", 1709546400500, *Y]) + row(["11:00:00.5", 1709550000500, *Z])
    spectra = read(VIEW + row(["", "", *X]) + body).spectra
    assert [s.time.isoformat() for s in spectra] == [
        "2024-03-04T10:00:00.500000+00:00",
        "2024-03-04T11:00:00.500000+00:00",
    ]


def test_a_series_with_more_spectra_than_points_is_not_turned(read):
    x = [400 + 1.5 * n for n in range(50)]
    body = "".join(row([2.5 * n, *(Y * 9)[:50]]) for n in range(80))
    spectra = read(row(["", *x]) + body).spectra
    assert (len(spectra), spectra[-1].x.tolist()) == (80, x)


def test_commas_inside_and_between_numbers(read):
    torn = "400,50,0,031\n402,05,-1,250\n403,60,0,007\n405,15,12,500\n"
    (spectrum,) = read(torn).spectra
    assert spectrum.x.tolist() == [400.5, 402.05, 403.6, 405.15]
    assert spectrum.y.tolist() == [0.031, -1.25, 0.007, 12.5]
    with pytest.raises(InputError, match="line 1: commas seem to stand both inside and between"):
        read("400,0,031\n402,1,250\n404,0,007\n406,2,500\n")
    with pytest.raises(IncompleteFileError):
        read(torn + "406,70,1")
