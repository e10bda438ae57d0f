"""Mixture spectra taken apart without standards: SIMPLISMA, its refinements and unknowns."""
