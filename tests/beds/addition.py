"""Series of standard additions whose answer is known, for the tests and the benchmark."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spectrod_processing.formats import read_spectra
from spectrod_processing.spectrum import Floats, Spectrum

CENTRE, SIGMA = 394.0, 4.0
AXIS = np.arange(340.0, 440.01, 0.2)
ADDED = (0.0, 1.0, 2.0, 3.0)
PLACES = ((1.5, 2), (1.5, 2.5), (2, 2.5), (2.5, 2.5), (1, 3), (3, 3.5), (0, 4))
TABLE_1 = [(height, *place) for height in (0.5, 1, 2, 5, 10) for place in PLACES]
"""The interferents of Li et al. (2011): height, shift to the lower side in σ, and width."""


def gaussian(x: Floats, centre: float, sigma: float, order: int = 0) -> Floats:
    z = (x - centre) / sigma
    return (1, -z / sigma, (z**2 - 1) / sigma**2)[order] * np.exp(-0.5 * z**2)


def series(
    interferent: tuple[float, float, float] = (0, 0, 1),
    *,
    amount: float = 1.0,
    added: tuple[float, ...] = ADDED,
    noise: float = 0.0,
    seed: int = 0,
    order: int = 0,
    x: Floats = AXIS,
) -> list[Spectrum]:
    """A Gaussian of height one for each unit. `noise` is a share of that, or of its derivative."""
    height, shift, width = interferent
    band = gaussian(x, CENTRE, SIGMA, order)
    background = height * gaussian(x, CENTRE - shift * SIGMA, width * SIGMA, order)
    errors = np.random.default_rng(seed).normal(0, noise * np.abs(band).max(), (len(added), x.size))
    return [
        Spectrum(x, (amount + each) * band + background + error, f"+{each:g}", "nm")
        for each, error in zip(added, errors, strict=True)
    ]


def amino_series(data: Path) -> Iterator[tuple[str, str, float, list[Spectrum], list[float]]]:
    """Mixture, analyte, true amount, spectra and additions, from 30 nm synchronous cuts.

    Each is a measured mixture plus 0 to 3 times half of a measured pure solution.
    """
    folder = data / "fluorescence"
    cuts = {each.name: each for each in read_spectra(folder / "amino-synchronous-30nm.csv")}
    with (folder / "amino-reference.csv").open(encoding="utf-8") as file:
        amounts = {row.pop("sample"): row for row in csv.DictReader(file)}
    pure = {"tryptophan": "amino1", "tyrosine": "amino2", "phenylalanine": "amino3"}
    for mixture in ("amino4", "amino5"):
        for analyte, solution in pure.items():
            shares = [each / 2 for each in ADDED]
            base, strength = cuts[mixture], float(amounts[solution][analyte])
            spectra = [base.replace(y=base.y + share * cuts[solution].y) for share in shares]
            truth = float(amounts[mixture][analyte])
            yield mixture, analyte, truth, spectra, [share * strength for share in shares]
