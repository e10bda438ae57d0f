"""Bruker OPUS, through brukeropus. Of a file's blocks only the result is a spectrum to analyse."""

from typing import Any

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import require, unpack
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import parse_time, since
from spectrod_processing.formats.text import field_text
from spectrod_processing.spectrum import Scalar, Spectrum

# The library's block names, most wanted first. Match and phase blocks are never the result.
_RESULTS = {
    "a": "absorbance",
    "t": "transmittance",
    "r": "reflectance",
    "logr": "absorbance",
    "km": "Kubelka-Munk",
    "atr": "ATR units",
    "pas": "photoacoustic",
    "ra": "",
    "e": "",
    "aria": "absorbance",
    "arit": "transmittance",
    "pw": "power",
    "rasm": "",
    "esm": "",
    "sm": "single beam",
    "": "single beam",
    "rf": "single beam",
    "igsm": "interferogram",
    "igrf": "interferogram",
}
_X_UNITS = {"WN": "cm-1", "MI": "um", "NM": "nm", "PNT": "pixel", "LGW": "log cm-1"}
_MAX_BLOCKS = 2000


def recognises(data: bytes) -> bool:
    return data.startswith(b"\n\n\xfe\xfe")


def read(data: bytes) -> Contents:
    from brukeropus.file.block import pair_data_and_status_blocks
    from brukeropus.file.data import Data, DataSeries
    from brukeropus.file.directory import FileDirectory

    _check_blocks(data)
    blocks = FileDirectory(data).blocks
    ranks = list(_RESULTS)
    # The pairs come latest first, so that of two absorbances the processed one wins.
    pairs = [pair for pair in pair_data_and_status_blocks(blocks) if _key(pair[0]) in _RESULTS]
    if not pairs:
        raise InputError("the OPUS file holds no spectrum block; save it again from OPUS")
    block, status = min(pairs, key=lambda pair: (ranks.index(_key(pair[0])), pair[0].type[4]))
    key = _key(block)
    named = [_key(other) for other in blocks if other.is_data() or other.is_data_series()]
    if any(name in ranks[: ranks.index(key)] for name in named):
        raise InputError("the OPUS file's result block is damaged; save it again from OPUS")
    params: dict[str, Any] = status.data
    check_size(1, params["npt"])
    if block.is_data_series():
        series = DataSeries(block, status, key, 0)
        x, rows, delays = series.x, series.y * params.get("csf", 1.0), series.srt - series.srt[0]
    else:
        if params.get("dpf") == 2:
            block.data = block.data.view("<i4")
        single = Data(block, status, key, 0)
        x, rows, delays = single.x, single.y[np.newaxis], np.zeros(1)

    settings: dict[str, Any] = {}
    for other in blocks:
        if other.is_sm_param() and isinstance(other.data, dict):
            settings |= other.data
    start = parse_time(f"{params.get('dat')} {params.get('tim')}", "dmy")
    meta: dict[str, Scalar] = {"block": block.get_label()}
    if key.startswith("ra") and settings.get("rlw"):
        meta["laser_nm"] = 1e7 / float(settings["rlw"])
    name = field_text(str(settings.get("snm", "")).encode("latin-1")) if len(rows) == 1 else ""
    x_unit = _X_UNITS.get(params.get("dxu", ""), "")

    def load(index: int) -> Spectrum:
        time = since(start, float(delays[index])) if start else None
        return Spectrum(x, rows[index], name, x_unit, _RESULTS[key], time, meta=meta)

    return Contents("opus", len(rows), load)


def _key(block: Any) -> str:
    return str(block.get_data_key()).removesuffix("_c")


def _check_blocks(data: bytes) -> None:
    """Refuse what the library would read in part, allocate unchecked or never finish."""
    from brukeropus.file.block import FileBlock
    from brukeropus.file.parse import get_block_type

    directory, capacity, count = unpack(data, 12, "<3i")
    if not 0 < count <= capacity <= _MAX_BLOCKS:
        raise InputError(f"the file is damaged: its directory claims {count} of {capacity} blocks")
    require(data, directory, 12 * capacity)
    total = 0
    for entry in range(capacity):
        kind, words, start = unpack(data, directory + 12 * entry, "<Iii")
        if start <= 0:
            break
        total += 4 * words
        require(data, start, 4 * words)
        require(data, 0, total // 2)
        block = FileBlock(data, get_block_type(kind), 4 * words, start)
        if block.is_param():
            _check_parameters(block.bytes)
        elif block.is_data_series():
            _, spectra, first, size, extra = unpack(block.bytes, 0, "<5i")
            check_size(spectra, size // 4)
            require(block.bytes, first, size + max(extra, 0))


def _check_parameters(block: bytes) -> None:
    offset = 0
    while offset + 8 <= len(block) and block[offset : offset + 3] != b"END":
        if not block[offset:].strip(b"\0") and not offset:
            raise cut_short("a parameter block is still empty")
        (words,) = unpack(block, offset + 6, "<h")
        if words < 0:
            raise InputError("the file is damaged: a parameter has a negative size")
        offset += 8 + 2 * words
