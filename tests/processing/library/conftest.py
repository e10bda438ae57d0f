import pytest

from spectrod_processing.methods.library import tuning


@pytest.fixture
def exact_standards(monkeypatch):
    """Drop the allowance for power and dosing, which would hide the fit's own errors."""
    monkeypatch.setattr(tuning, "UNVALIDATED", 0.0)
    monkeypatch.setattr(tuning, "UNVALIDATED_RATIO", 0.0)
