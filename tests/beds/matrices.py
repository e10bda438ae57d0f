"""Excitation-emission matrices whose content is known."""

import csv

import numpy as np

from spectrod import Options, Standards, calibrate, read_matrices
from spectrod_processing.matrix import Grid

EXCITATION, EMISSION = np.arange(250.0, 351, 5), np.arange(270.0, 481, 3)
PEAKS = {"a": (275, 335), "b": (295, 375), "c": (285, 355), "d": (310, 420), "twin": (300, 335)}


def band(x, centre, sigma):
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2)


def matrix(name="", seed=0, *, light=1.0, noise=0.1, grid=(EXCITATION, EMISSION), **amounts):
    """Fluorophores of height 100, both orders of Rayleigh scatter and water's Raman band."""
    excitation, emission = grid[0][:, None], grid[1]
    values = 3000 * band(emission, excitation, 3) + 100 * band(emission, 2 * excitation, 4)
    values += 20 * band(emission, 1e7 / (1e7 / excitation - 3400), 3)
    for compound, amount in amounts.items():
        absorbs, emits = PEAKS[compound]
        values += 100 * amount * band(excitation, absorbs, 14) * band(emission, emits, 22)
    values = light * values + 1 + np.random.default_rng(seed).normal(0, noise, values.shape)
    return Grid(*grid, values).to_spectrum(name)


def standards_of(matrices, analytes, amounts):
    names = [each.name for each in matrices]
    blank, roles = [""] * len(names), ["standard"] * len(names)
    return Standards(matrices, analytes, np.array(amounts, dtype=float), names, blank, roles)


def parafac_model(amounts=((1, 0), (0, 1), (3, 0), (0, 3)), shared=None, **options):
    matrices = [matrix(f"s{n}", n, a=a, b=b, **(shared or {})) for n, (a, b) in enumerate(amounts)]
    return calibrate(standards_of(matrices, ["a", "b"], amounts), "parafac", Options(**options))


def real_set(folder, kind):
    """The matrices of `standards` or `mixtures`, the compounds, and their amounts."""
    with (folder / f"{kind}-reference.csv").open(encoding="utf-8") as file:
        (_, *compounds), *rows = csv.reader(file)
    matrices = [read_matrices(folder / kind / f"{row[0]}.csv")[0] for row in rows]
    return matrices, compounds, np.array([row[1:] for row in rows], dtype=float)


def read_mixtures(folder, calibrated):
    """Results and true amounts, by a model of the compounds in these columns alone."""
    matrices, compounds, amounts = real_set(folder, "standards")
    rows = np.flatnonzero(amounts[:, calibrated].any(axis=1))
    names = [compounds[n] for n in calibrated]
    known = standards_of([matrices[n] for n in rows], names, amounts[np.ix_(rows, calibrated)])
    model = calibrate(known, "parafac")
    mixtures, _, truth = real_set(folder, "mixtures")
    return [
        pair
        for mixture, row in zip(mixtures, truth[:, calibrated], strict=True)
        for pair in zip(model.apply(mixture), row, strict=True)
    ]
