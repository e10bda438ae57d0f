"""What a library's spectra allow: which can be told apart, and how little of each shows."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.library.misfit import band_filter, judge
from spectrod_processing.methods.library.quantifier import FEWEST_CHANNELS, Library
from spectrod_processing.preprocess import Prepared, Recipe
from spectrod_processing.preprocess.resample import bridge
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.record import Chart, Series, Table

MOST_COMPOUNDS = 200
DUPLICATE = 0.01
"""An entry whose own part is a smaller share of its bands than this is a copy, or a blend."""
SIMILAR = 0.15
_REPLICATES_AGREE = 0.2
_MOST_DRAWN = 12
_MOST_POINTS = 4000


def check_size(compounds: int, channels: int) -> None:
    if compounds > MOST_COMPOUNDS:
        raise InputError(
            f"a library holds at most {MOST_COMPOUNDS} compounds, not {compounds}; "
            "if these are mixtures, give their amounts with --reference"
        )
    if channels < (needed := max(FEWEST_CHANNELS, 2 * compounds)):
        raise InputError(
            f"a library of {compounds} needs {needed} channels, and has {channels}; widen the range"
        )


def own_parts(library: Library) -> list[tuple[float, str | None]]:
    """For each entry, the share of its bands that no other can mimic, and its nearest rival."""
    names = [entry.name for entry in library.entries]
    shapes = library.fitter.shapes
    rows = np.array([bridge(library.axis, row, library.known) for row in shapes.spectra])
    bands = shapes.scales(rows[: len(names)])
    bands *= 0.5 ** np.maximum(shapes.scales.level - np.log2(shapes.typical_sigma) - 2, 0)
    for name, row, size in zip(names, library.spectra, shapes.size, strict=False):
        if not size > 1e-9 * np.abs(row).max():
            raise InputError(f"{name} has no bands in the model's range; widen it, or leave it out")
    bands /= np.linalg.norm(bands, axis=1, keepdims=True) + 1e-300
    gram = bands @ bands.T
    shares = np.linalg.inv(gram + 1e-12 * np.eye(len(names))).diagonal() ** -0.5
    rivals = np.abs(gram - np.eye(len(names))).argmax(axis=1)
    return [
        (min(float(share), 1.0), names[rival] if len(names) > 1 else None)
        for share, rival in zip(shares, rivals, strict=True)
    ]


def check_distinct(library: Library) -> None:
    parts = own_parts(library)
    same = [
        e.name for e, (share, _) in zip(library.entries, parts, strict=True) if share < DUPLICATE
    ]
    if len(same) == 2:
        raise InputError(
            f"{same[0]} and {same[1]} have the same spectrum, so no fit can tell them apart; "
            "remove the duplicate, or give replicates one name"
        )
    if same:
        shown = ", ".join(same[:6]) + (", ..." if len(same) > 6 else "")
        raise InputError(
            f"the spectra of {shown} are duplicates or blends of others in the library; "
            "remove those, or give the amounts of mixtures with --reference"
        )


def check_replicates(library: Library, standards: Sequence[Prepared]) -> None:
    """Spectra of one name are averaged, so they have to be the same compound at the same amount."""
    counts = Counter(one.source.name for one in standards)
    column = {entry.name: i for i, entry in enumerate(library.entries)}
    for one in standards:
        if counts[name := one.source.name] > 1:
            fit = library.plain_fit(one)
            off = abs(fit.amounts[column[name]] - 1) - 4 * fit.blank_sd[column[name]]
            if off > _REPLICATES_AGREE or "unknown-compound" in judge(fit):
                raise InputError(
                    f"the {counts[name]} spectra named {name!r} differ, so are not replicates; "
                    "remove the duplicate, or rename them and give their amounts with --reference"
                )


def blank_errors(library: Library) -> Floats:
    """Each error in a blank as noisy as the entry's standard, as a share of that one's amount."""
    shapes = library.fitter.shapes
    errors = []
    for row, (share, _) in zip(shapes.spectra, own_parts(library), strict=False):
        bands = band_filter(bridge(library.axis, row, library.known), shapes.typical_sigma)
        noise = 1.05 * np.median(np.abs(np.diff(row, 2))[library.known[1:-1]]) / np.sqrt(3)
        size = np.linalg.norm(bands) / np.sqrt(2 * shapes.typical_sigma) or np.linalg.norm(row)
        errors.append(noise / size / share)
    return np.array(errors)


def notes(library: Library) -> Iterator[str]:
    for entry, (share, rival) in zip(library.entries, own_parts(library), strict=True):
        if share < SIMILAR:
            yield (
                f"{entry.name} differs little from the others, above all from {rival}; "
                "its amount will be uncertain, and may be traded for theirs."
            )
    if not library.known.all():
        yield (
            f"{(~library.known).sum()} of {library.known.size} channels were saturated, opaque or "
            "missing in the standards, and are left out of every fit."
        )
    if len(library.matrix):
        yield "The standards share bands of no analyte, as of a solvent. These are fitted too."
    if len(library.interferents):
        yield (
            "Something that the reference table does not list varies in the standards. "
            "It is fitted too, and not reported."
        )


def table(library: Library) -> Table:
    rows = [
        (entry.name, round(100 * share, 1), rival)
        for entry, (share, rival) in zip(library.entries, own_parts(library), strict=True)
    ]
    caption = "Selectivity is the share of a compound's bands that no blend of the others mimics."
    return Table("Library", ("compound", "selectivity, %", "most like"), rows, caption)


def chart(library: Library, recipe: Recipe) -> Chart:
    every = -(-library.axis.size // _MOST_POINTS)
    x, known = library.axis[::every].round(4).tolist(), library.known[::every]
    series = []
    for entry, row in zip(library.entries[:_MOST_DRAWN], library.spectra, strict=False):
        y = (row[::every] / np.abs(row[library.known]).max()).round(4).tolist()
        series.append(
            Series(entry.name, x, [v if k else None for v, k in zip(y, known, strict=True)])
        )
    more = f" The first {_MOST_DRAWN} are shown." if len(library.entries) > _MOST_DRAWN else ""
    caption = f"Each is scaled to its highest point.{more}"
    return Chart("Library spectra", recipe.x_unit or "Axis", "Relative intensity", series, caption)
