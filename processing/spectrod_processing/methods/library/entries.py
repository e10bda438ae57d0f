"""What a library's spectra allow: which can be told apart, and how little of each shows."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.quantifier import Library
from spectrod_processing.methods.library.residuals import band_filter, misfit_flags
from spectrod_processing.methods.library.templates import bridged
from spectrod_processing.numerics import noise_sd
from spectrod_processing.preprocess import Prepared, Recipe
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.record import Chart, Series, Table

_MAX_DRAWN, _MAX_POINTS = 12, 4000


def check_size(compounds: int, channels: int) -> None:
    """Refuse a library with too many compounds, or too few channels for them."""
    if compounds > tuning.MAX_COMPOUNDS:
        raise InputError(
            f"a library holds at most {tuning.MAX_COMPOUNDS} compounds, not {compounds}; "
            "if these are mixtures, give their amounts with --reference"
        )
    if channels < (needed := max(tuning.MIN_CHANNELS, 2 * compounds)):
        raise InputError(
            f"a library of {compounds} needs {needed} channels, and has {channels}; widen the range"
        )


def selectivities(library: Library) -> list[tuple[str, float, str | None]]:
    """Return each entry's name, the part of its bands that no other mimics, and its nearest."""
    names, templates = [entry.name for entry in library.entries], library.fitter.templates
    bands = templates.transform(bridged(templates.spectra[: len(names)], library.known))
    bands *= 0.5 ** np.maximum(templates.transform.level - np.log2(templates.typical_sigma) - 2, 0)
    for name, row, size in zip(names, library.spectra, templates.size, strict=False):
        if not size > 1e-9 * np.abs(row).max():
            raise InputError(f"{name} has no bands in the model's range; widen it, or leave it out")
    bands /= np.linalg.norm(bands, axis=1, keepdims=True) + 1e-300
    gram = bands @ bands.T
    own = np.minimum(np.linalg.inv(gram + 1e-12 * np.eye(len(names))).diagonal() ** -0.5, 1)
    rivals = np.abs(gram - np.eye(len(names))).argmax(axis=1)
    nearest = [names[rival] if len(names) > 1 else None for rival in rivals]
    return list(zip(names, own.tolist(), nearest, strict=True))


def check_distinct(library: Library) -> None:
    """Refuse a library in which an entry copies or blends others."""
    same = [name for name, own, _ in selectivities(library) if own < tuning.DUPLICATE]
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
    """Refuse spectra of one name that differ, since they are averaged."""
    counts = Counter(one.source.name for one in standards)
    column = {entry.name: i for i, entry in enumerate(library.entries)}
    for one in standards:
        if counts[name := one.source.name] > 1:
            fit = library.plain_fit(one)
            off = abs(fit.amounts[column[name]] - 1) - 4 * fit.blank_sd[column[name]]
            if off > tuning.REPLICATES_AGREE or "unknown-compound" in misfit_flags(fit):
                raise InputError(
                    f"the {counts[name]} spectra named {name!r} differ, so are not replicates; "
                    "remove the duplicate, or rename them and give their amounts with --reference"
                )


def blank_errors(library: Library) -> Floats:
    """Return each entry's error in a blank as noisy as its standard, over the latter's amount."""
    rows, sigma = library.fitter.templates.spectra, library.fitter.templates.typical_sigma
    errors = []
    for row, (_, own, _) in zip(rows, selectivities(library), strict=False):
        size = np.linalg.norm(band_filter(bridged(row, library.known), sigma)) / np.sqrt(2 * sigma)
        errors.append(noise_sd(row, library.known) / (size or np.linalg.norm(row)) / own)
    return np.array(errors)


def notes(library: Library) -> Iterator[str]:
    """Yield what the user should know about the library."""
    for name, own, rival in selectivities(library):
        if own < tuning.SIMILAR:
            yield (
                f"{name} differs little from the others, above all from {rival}; "
                "its amount will be uncertain, and may be traded for theirs."
            )
    if not library.known.all():
        yield (
            f"{(~library.known).sum()} of {library.known.size} channels were saturated, opaque or "
            "missing in the standards, and are left out of every fit."
        )
    if library.divisor and library.divisor.name:
        yield (
            f"{library.divisor.name} is the internal standard. Its result is the amount that every "
            "sample is taken to hold, and is not measured."
        )
    elif library.divisor and not library.divisor.matrix:
        yield "The compounds are taken to make up the whole sample, so list the solvent too."
    if library.divisor and library.divisor.weight_sd.any():
        yield (
            "The part of a resolved compound in the total is a guess, which widens all intervals "
            "where it is present. A spectrum of the neat compound would settle it."
        )
    if len(library.matrix):
        yield "The standards share bands of no analyte, as of a solvent. These are fitted too."
    if len(library.interferents):
        yield (
            "Something that the reference table does not list varies in the standards. "
            "It is fitted too, and not reported."
        )


def table(library: Library) -> Table:
    """Tabulate the selectivities for the report."""
    rows = [(name, round(100 * own, 1), rival) for name, own, rival in selectivities(library)]
    caption = "Selectivity is the share of a compound's bands that no blend of the others mimics."
    return Table("Library", ("compound", "selectivity, %", "most like"), rows, caption)


def chart(library: Library, recipe: Recipe) -> Chart:
    """Draw the library's spectra for the report."""
    every = -(-library.axis.size // _MAX_POINTS)
    x, known = library.axis[::every].round(4).tolist(), library.known[::every]
    series = []
    for entry, row in zip(library.entries[:_MAX_DRAWN], library.spectra, strict=False):
        y = (row[::every] / np.abs(row[library.known]).max()).round(4).tolist()
        series.append(
            Series(entry.name, x, [v if k else None for v, k in zip(y, known, strict=True)])
        )
    more = f" The first {_MAX_DRAWN} are shown." if len(library.entries) > _MAX_DRAWN else ""
    caption = f"Each is scaled to its highest point.{more}"
    return Chart("Library spectra", recipe.x_unit or "Axis", "Relative intensity", series, caption)
