"""Fourier-transform infrared spectrometers."""
