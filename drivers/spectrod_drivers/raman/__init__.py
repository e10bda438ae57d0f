"""Raman: Ocean and Wasatch spectrometers, and their lasers."""
