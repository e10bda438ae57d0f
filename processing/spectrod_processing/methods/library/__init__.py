"""Quantification by fitting a library of pure spectra."""

from spectrod_processing.methods.library.building import library_model
from spectrod_processing.methods.library.gases import add_compound, calibrate, compounds, restore

__all__ = ["add_compound", "calibrate", "compounds", "library_model", "restore"]
