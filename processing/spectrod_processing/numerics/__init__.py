"""Array routines that all methods share: one smoother, one resampler, one noise estimate."""

from spectrod_processing.numerics.shifting import shift_rows
from spectrod_processing.numerics.smoothing import blur, smooth
from spectrod_processing.numerics.statistics import MAD_TO_SD, noise_sd, robust_sd, student_t
from spectrod_processing.numerics.widths import band_sigmas

__all__ = [
    "MAD_TO_SD",
    "band_sigmas",
    "blur",
    "noise_sd",
    "robust_sd",
    "shift_rows",
    "smooth",
    "student_t",
]
