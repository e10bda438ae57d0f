"""Gas models without cylinders, from HITRAN lines (Griffith, Appl. Spectrosc. 50, 59, 1996)."""

from spectrod_processing.methods.lines.building import calibrate, calibrate_lines
from spectrod_processing.methods.lines.quantifier import restore

__all__ = ["calibrate", "calibrate_lines", "restore"]
