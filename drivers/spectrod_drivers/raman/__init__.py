"""Raman: an Ocean Optics QE Pro spectrometer, with or without a Cobolt laser."""
