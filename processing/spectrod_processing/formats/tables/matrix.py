"""Excitation-emission matrices: which axis is the emission, and each scan's excitation."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import Contents
from spectrod_processing.formats.tables.layout import is_monotonic
from spectrod_processing.spectrum import Floats, Spectrum

_MAX_SCANS = 2000
_LEVEL = re.compile(r"(?i)(?:ex\w*\W{0,3})?(\d{3,4}(?:[.,]\d+)?) ?(?:nm)?")
_IN_NAME = re.compile(r"(?i).*(?:@|[_ ]ex[_ =]?)(\d{3,4}(?:[.,]\d+)?) ?(?:nm)?")
_OFFSET_IN_NAME = re.compile(r".*_SYN_(\d+(?:\.\d+)?)")
# Rayleigh scatter is as wide as the slits, up to about 10 nm; the flanks lie clear of it.
_SCATTER_NM, _FLANK_NM = 4.0, (20.0, 45.0)


def _is_optical(values: Floats) -> bool:
    return bool(values.min() >= 180 and values.max() <= 1100)


def with_excitation(spectrum: Spectrum) -> Spectrum:
    """Give a scan the excitation, or the synchronous offset, that its name ends in."""
    name = spectrum.name[-100:]
    if not name[-1:].isdigit() and not name.endswith("nm"):
        return spectrum
    if offset := _OFFSET_IN_NAME.fullmatch(name):
        return spectrum.replace(meta={"offset_nm": float(offset[1]), **spectrum.meta})
    if not (found := _IN_NAME.fullmatch(name)) or spectrum.x_unit not in ("", "nm"):
        return spectrum
    excitation = float(found[1].replace(",", "."))
    if not _is_optical(np.array([excitation, spectrum.x[0]])):
        return spectrum
    return spectrum.replace(meta={"excitation_nm": excitation, **spectrum.meta})


def as_emission_scans(contents: Contents, corners: Iterable[str]) -> Contents:
    """Recognise a table headed by wavelengths both ways, and give a scan for each excitation.

    `corners` are the cells in which the two headings may meet.
    """
    if not 2 <= len(contents.headings) <= _MAX_SCANS or contents.cut:
        return contents
    if not all(found := [_LEVEL.fullmatch(name) for name in contents.headings]):
        return contents
    corner = ["", *(cell for cell in corners if cell.strip())][-1]
    if labels.is_sample_label(corner) or labels.is_time_label(corner):
        return contents
    levels = np.array([float(match[1].replace(",", ".")) for match in found if match])
    if not (_is_optical(levels) and is_monotonic(levels)):
        return contents
    try:
        scans = [contents.load(n) for n in range(contents.count)]
    except InputError:
        return contents  # the faulty row is reported in its turn
    first = scans[0]
    if first.x_unit not in ("", "nm") or not _is_optical(first.x) or first.y_unit in labels.RATIOS:
        return contents
    if all(np.array_equal(scan.x, first.x) for scan in scans):
        values = np.array([scan.y for scan in scans])
        if _is_turned(first.x, levels, values, labels.names_both_axes(corner)):
            turned = zip(first.x, values.T, strict=True)
            scans = [first.replace(x=levels, y=y, name=f"{nm:g}") for nm, y in turned]
            levels, contents = first.x, replace(contents, appendable=False)
    scans = [
        scan.replace(meta={**scan.meta, "excitation_nm": float(level)})
        for scan, level in zip(scans, levels, strict=True)
    ]
    headings = [scan.name for scan in scans]
    return replace(contents, count=len(scans), load=scans.__getitem__, headings=headings)


def _is_turned(x: Floats, levels: Floats, values: Floats, labelled: bool) -> bool:
    """Whether `x` is the excitation. `values` has shape (levels, x).

    Along the scatter line both wavelengths are equal. All other light, second-order scatter
    included, lies on the side where the emission is the longer. A table without that line is only
    turned if its corner says that it is a matrix, since its headings may be kelvins or seconds.
    """
    shift = x - levels[:, None]
    size = np.nan_to_num(np.abs(values))
    above, below = size[shift > _FLANK_NM[0]], size[shift < -_FLANK_NM[0]]
    if not labelled and not _has_scatter_line(shift, size):
        return False
    if min(above.size, below.size) < 0.02 * size.size:
        return below.size > above.size
    return bool(below.mean() > 2 * above.mean())


def _has_scatter_line(shift: Floats, size: Floats) -> bool:
    on_line = np.abs(shift) <= _SCATTER_NM
    flanks = (np.abs(shift) >= _FLANK_NM[0]) & (np.abs(shift) <= _FLANK_NM[1])
    crossed = on_line.any(axis=1) & flanks.any(axis=1)
    peaks = (size * on_line).max(axis=1)[crossed]
    beside = (size * flanks).sum(axis=1)[crossed] / flanks.sum(axis=1)[crossed]
    return bool(crossed.sum() >= 3 and (peaks > 2 * beside).mean() > 0.6)
