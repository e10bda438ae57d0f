"""Regressions that the first release wrote must read the same for ever. Never remake the file."""

from pathlib import Path

import numpy as np
import pytest

from spectrod_processing import model_file
from spectrod_processing.model import find_method
from tests.processing.regression.mixtures import ANALYTE, INTERFERENT


@pytest.mark.parametrize(
    ("method", "amount", "figures", "flags"),
    [
        ("ipls", 4, (7.177133, 4.217027), ()),
        ("ipls", 40, (73.87226, 65.92592), ("residual", "leverage", "above-range")),
        ("auto", 4, (6.056108, 4.833505), ()),
        ("auto", 40, (78.80090, 75.79578), ("leverage", "above-range")),
    ],
)
def test_a_stored_regression_still_gives_its_results(method, amount, figures, flags):
    stored, *_ = model_file.decode(Path(__file__).with_name("first-release.json").read_bytes(), "")
    (regression,) = find_method(method).restore(stored[method]).regressions
    row = (1 + amount * ANALYTE + 2 * INTERFERENT)[20:44]
    estimate = regression.estimate(row, np.ones(24, bool), np.zeros(24, bool))
    assert ((estimate.value, estimate.low), estimate.flags) == (pytest.approx(figures), flags)
