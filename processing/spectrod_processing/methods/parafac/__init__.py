"""PARAFAC on excitation-emission matrices (Bro, Chemom. Intell. Lab. Syst. 38, 149, 1997)."""

from spectrod_processing.methods.parafac.calibrating import calibrate
from spectrod_processing.methods.parafac.quantifier import restore

__all__ = ["calibrate", "restore"]
