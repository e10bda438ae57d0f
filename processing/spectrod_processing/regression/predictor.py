"""What every fitted regression offers."""

from typing import Protocol

from spectrod_processing.spectrum import Floats

MIN_GROUPS = 5
"""The fewest independent samples that fill five folds."""


class Predictor(Protocol):
    """A fitted regression for one analyte, as a dataclass of plain data."""

    @property
    def coefficients(self) -> Floats:
        """The change of the value for a unit change of each channel, among the standards."""

    def predict_with_spread(self, rows: Floats) -> tuple[Floats, Floats]:
        """The values, and the standard deviation between the models behind each."""
