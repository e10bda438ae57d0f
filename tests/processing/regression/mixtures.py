"""Synthetic mixtures of an analyte and an interferent that overlaps it."""

import numpy as np

from spectrod_processing.calibration import calibrate
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from spectrod_processing.standards import Standards

AXIS = np.linspace(500, 1690, 120)
NOISE = 0.01


def band(centre, width=35):
    return np.exp(-0.5 * ((AXIS - centre) / width) ** 2)


ANALYTE = 0.1 * band(800)
INTERFERENT = 0.1 * (band(850) + band(1300, 60))


def mixtures(count, seed=0, amounts=None):
    """Spectra and the analyte's amounts, from 0 to 10 unless given."""
    random = np.random.default_rng(seed)
    amounts = random.uniform(0, 10, count) if amounts is None else np.broadcast_to(amounts, count)
    rows = np.outer(amounts, ANALYTE) + np.outer(random.uniform(0, 5, count), INTERFERENT)
    rows += random.normal(1, 0.05, (count, 1)) + random.normal(0, NOISE, rows.shape)
    return rows, np.array(amounts, dtype=float)


def spectra(rows, axis=AXIS):
    return [Spectrum(axis, row, name=f"s{i:02}") for i, row in enumerate(rows)]


def standards(rows, amounts, groups=None, roles=None, axis=AXIS):
    made, count = spectra(rows, axis), len(rows)
    names = [one.name for one in made] if groups is None else list(map(str, groups))
    roles = roles or ["standard"] * count
    return Standards(made, ["a"], amounts[:, None], names, [""] * count, roles)


def fit(method, rows, amounts, groups=None, **options):
    return calibrate(standards(rows, amounts, groups), method, Options(**options))


def results(model, rows, axis=AXIS):
    return [model.apply(one)[0] for one in spectra(rows, axis)]


def values(model, rows, axis=AXIS):
    return np.array([one.value for one in results(model, rows, axis)])


def rmsep(model, rows, amounts):
    return np.sqrt(np.mean((values(model, rows) - amounts) ** 2))


def notes(model):
    return "\n".join(model.validation.notes)
