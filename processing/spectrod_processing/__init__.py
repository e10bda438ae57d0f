"""Spectra in, concentrations out."""
