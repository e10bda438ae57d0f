"""Spectra and reference values in delimited text and workbooks."""
