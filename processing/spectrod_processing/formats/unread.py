"""Formats that are known but not read, each with what to export in its place."""

from spectrod_processing.formats.contents import UnknownFormatError

# The name, how its files start, their suffixes, and the remedy.
_FORMATS: tuple[tuple[str, tuple[bytes, ...], str, str], ...] = (
    ("a LabSpec file", (b"LabSpec6", b"NGSNextGen"), "l6s l6m l6v ngs ngc", "text or XML"),
    ("a WITec project", (b"WIT_PR", b"WIT_DA"), "wip wid", "SPC or a table"),
    ("an OMNIC series or map", (b"Spectral Exte File",), "srs map", "SPA, SPG or CSV"),
    ("a Cary file", (b"\x11Varian",), "bsw dsw csw fbsw fdsw", "CSV"),
    ("an Agilent ChemStation or Resolutions file", (), "sd kd bsp a2r", "CSV or SPC"),
    ("an AvaSoft Store-to-RAM file", (b"STR8",), "str8", "ASCII"),
    ("an AvaSoft experiment", (), "raw8x abs8x trm8x rfl8x irr8x", "ASCII"),
    ("an ASD FieldSpec file", (b"ASD\0", b"as6\0", b"as7\0", b"as8\0"), "asd", "ASCII"),
    ("a Shimadzu LabSolutions file", (), "ispd vspd fs2f fs3f smf", "text or JCAMP-DX"),
    ("a Hitachi FL Solutions file", (), "fds fd3 uds", "text"),
    ("an Edinburgh Instruments file", (), "fs fl", "ASCII"),
    ("a Renishaw WiRE 2 file", (), "wxd", "WDF, SPC or text"),
    ("a JASCO interval or batch file", (), "jwb jwa", "CSV"),
    ("an Origin or FluorEssence project", (b"CPYA", b"CPYUA"), "opj opju ogw", "ASCII"),
    ("a MATLAB file", (b"MATLAB ",), "mat", "CSV"),
    ("an HDF5 or netCDF file", (b"\x89HDF", b"CDF\x01", b"CDF\x02"), "h5 hdf5 nc cdf", "CSV"),
    ("an OpenDocument or binary workbook", (), "ods xlsb", ".xlsx or CSV"),
    ("a PDF document", (b"%PDF",), "pdf", "JCAMP-DX or text"),
)
_STARTS = tuple(start for _, starts, _, _ in _FORMATS for start in starts)


def recognises(data: bytes) -> bool:
    return data.startswith(_STARTS) and (b"\0" in data[:2000] or data.startswith(b"%PDF"))


def refusal(data: bytes, suffix: str) -> UnknownFormatError:
    """Make the error for binary data that no reader takes, naming their format if possible."""
    known = [entry for entry in _FORMATS if data.startswith(entry[1])]
    known += [entry for entry in _FORMATS if suffix.lstrip(".") in entry[2].split()]
    if known:
        name, _, _, remedy = known[0]
        return UnknownFormatError(
            f"this is {name}, which spectrod does not read; export its spectra as {remedy}"
        )
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        if suffix == ".spc":
            return UnknownFormatError("this is a Shimadzu UVProbe file; export it as text")
        return UnknownFormatError(
            "this is an .xls, protected or other compound file; save it as .xlsx, .csv or text"
        )
    if data.startswith(b"PK\x03\x04"):
        return UnknownFormatError("this archive is no xlsx workbook; unpack it or save it as .xlsx")
    return UnknownFormatError(
        "this is no format that spectrod reads; export it as JCAMP-DX or text"
    )
