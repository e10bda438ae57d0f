"""An amount from the height of one band, over one number from the batch's top standard.

After Wu, Huang, Wang and Li, Spectroscopy and Spectral Analysis 30, 971 (2010). Dividing each
spectrum by its own maximum would erase the amount; dividing a whole batch by one number removes
only the change of laser power between batches.
"""

from spectrod_processing.methods.peak.calibrating import calibrate
from spectrod_processing.methods.peak.quantifier import restore

__all__ = ["calibrate", "restore"]
