"""The tables and charts by which a chemist judges a PARAFAC model."""

from collections.abc import Sequence

import numpy as np

from spectrod_processing.matrix import Grid
from spectrod_processing.methods.parafac.decomposition import (
    Decomposition,
    can_separate,
    decompose,
)
from spectrod_processing.methods.parafac.quantifier import ParafacQuantifier
from spectrod_processing.methods.parafac.unmixing import Profiles
from spectrod_processing.numerics.parafac import congruence, core_consistency
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.record import Chart, Series, Table

_MAX_DRAWN = 120  # rows or columns of a contour map


def describe(
    model: ParafacQuantifier,
    found: Decomposition,
    stack: Floats,
    amounts: Floats,
    names: Sequence[str],
) -> tuple[list[Table], list[Chart]]:
    """The diagnostics of the standards `stack` (N × m × n) with their `amounts` and `names`."""
    residual = np.where(np.isfinite(stack), found.fit.residual, np.nan)
    left, size = (np.nansum(each**2, axis=(1, 2)) for each in (residual, stack))
    rows: list[Sequence[str | float]] = [
        (name, round(100 * float(np.sqrt(a / (b or 1))), 2), *scores.tolist())
        for name, a, b, scores in zip(names, left, size, found.scores, strict=True)
    ]
    standards = Table(
        "Fit of the standards",
        ("standard", "residual, %", *model.names),
        rows,
        "The scores of the analytes are in their own unit. A weak standard has more noise.",
    )
    worst = int(left.argmax())
    charts = [
        *profile_charts(
            Grid(model.excitation, model.emission, stack[0]),
            found.profiles,
            model.names,
            model.seen,
        ),
        contour_chart(
            f"The standard with the largest residual: {names[worst]}",
            Grid(model.excitation, model.emission, stack[worst]),
            "Scatter is masked.",
        ),
        contour_chart(
            "Its residual",
            Grid(model.excitation, model.emission, residual[worst]),
            "Noise is as it should be. A diagonal is scatter, and a hill a missing component.",
        ),
    ]
    return [_components(found, stack), _split_half(model, stack, amounts), standards], charts


def profile_charts(
    grid: Grid, profiles: Profiles, names: Sequence[str], seen: Bools
) -> list[Chart]:
    """The excitation and the emission profiles, each scaled to a maximum of one."""
    charts = []
    for mode, axis, columns, has in (
        ("Excitation", grid.excitation, profiles.excitation, seen.any(axis=1)),
        ("Emission", grid.emission, profiles.emission, seen.any(axis=0)),
    ):
        scaled = columns[has] / (columns[has].max(axis=0) + 1e-300)
        curves = [
            Series(name, axis[has].tolist(), column.tolist())
            for name, column in zip(names, scaled.T, strict=True)
        ]
        charts.append(Chart(f"{mode} profiles", f"{mode} (nm)", "Loading", curves))
    return charts


def contour_chart(title: str, grid: Grid, caption: str = "") -> Chart:
    """A matrix as a contour map."""
    rows, columns = (slice(None, None, 1 + size // _MAX_DRAWN) for size in grid.values.shape)
    z = [
        [float(f"{cell:.4g}") if np.isfinite(cell) else None for cell in row]
        for row in grid.values[rows, columns]
    ]
    x, y = grid.emission[columns].tolist(), grid.excitation[rows].tolist()
    return Chart(
        title, "Emission (nm)", "Excitation (nm)", [Series("", x, y, "contour", z=z)], caption
    )


def _components(found: Decomposition, stack: Floats) -> Table:
    total = np.nansum(found.weights * stack**2)
    rows = [
        (
            fit.factors[0].shape[1],
            round(100 * (1 - fit.loss / float(total)), 3),
            round(max(core_consistency(fit, found.weights), -100), 1),
            "chosen" if fit is found.fit else "",
        )
        for fit in found.fits
    ]
    return Table(
        "Number of components",
        ("components", "explained, %", "core consistency, %", ""),
        rows,
        "Core consistency is near 100 for trilinear data, and falls with a component too many.",
    )


def _split_half(model: ParafacQuantifier, stack: Floats, amounts: Floats) -> Table:
    """Compare the analytes' profiles from two halves of the standards that share none."""
    relative = np.nan_to_num(amounts / np.nanmax(amounts, axis=0))
    order = np.lexsort((relative.max(axis=1), relative.argmax(axis=1)))
    halves, count = (order[::2], order[1::2]), len(model.profiles)
    columns = ("analyte", "excitation", "emission")
    if not all(len(half) >= count and can_separate(amounts[half]) for half in halves):
        return Table("Split-half", columns, [], "It takes two standards for each component.")
    first, second = (decompose(stack[half], amounts[half], count).profiles for half in halves)
    rows, emitted = model.seen.any(axis=1), model.seen.any(axis=0)
    excitation = congruence(first.excitation[rows], second.excitation[rows]).diagonal()
    emission = congruence(first.emission[emitted], second.emission[emitted]).diagonal()
    return Table(
        "Split-half",
        columns,
        [
            (model.names[f], round(float(excitation[f]), 4), round(float(emission[f]), 4))
            for f in range(amounts.shape[1])
        ],
        "Tucker's congruence between the profiles from two halves. Over 0.95 is agreement.",
    )
