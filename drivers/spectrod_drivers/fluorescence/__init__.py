"""Scanning spectrofluorometers."""
