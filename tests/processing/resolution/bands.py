"""Three compounds of Gaussian bands, two of which overlap."""

import numpy as np

from spectrod_processing.spectrum import Spectrum

X = np.arange(400.0, 1600.0, 2.0)


def gaussians(*centres, width=7.0):
    return sum(np.exp(-0.5 * ((X - centre) / width) ** 2) for centre in centres)


PURE = np.array([gaussians(500, 1000), gaussians(700, 1010, 1400), gaussians(850, 1200)])


def series(count=15, noise=0.003, pure=PURE):
    rng = np.random.default_rng(0)
    amounts = rng.uniform(0.05, 1, (count, len(pure)))
    return amounts @ pure + rng.normal(0, noise, (count, X.size)), amounts


def as_spectra(rows):
    return [Spectrum(X, row, f"s{i}") for i, row in enumerate(rows)]
