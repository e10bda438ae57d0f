"""Inverse calibration: PLS, channel selection, the self-tuning ensemble, and their checks."""
