"""The tuning values of `auto`: what each does, and where it came from.

Origins:

- *developed*: settled while `auto` was developed on the seven real sets of docs/figures.md. Which
  other values were tried is not recorded, so none is known to be the best.
- *cost*: bounds time or memory. A larger value should do no harm to the error.
- *unknown*: no record says why it has this value.

Values marked *frozen* act when a stored model is applied. Changing one changes old models' results.

A mechanism belongs here only if switching it off moves some result by a tenth of its interval: on
those sets, or on the input that it is there for (spills, copies, wrong references).
"""

import numpy as np

# Which models are tried
WINDOWED = ("raw", "SNV", "slope", "curvature", "slope + SNV")
"""Preprocessings tried on the whole axis and in windows. Those that are usual with PLS."""
WHOLE = ("broad curvature + SNV", "cosines")
"""Preprocessings tried on the whole axis only. Developed."""
WINDOW_PARTS = (2, 4, 8, 16)
"""Windows are these fractions of the axis, and overlap by half. Developed."""
MIN_WINDOW = 4
"""Channels in the narrowest window. Unknown."""
FULL_RANKS, WINDOW_RANKS = 15, 10
"""The most latent variables on the whole axis and in a window. The peer's limit, and iPLS's."""
NOISE_FLOOR = 0.3
"""The share of the median added to a channel's noise before dividing by it. Unknown."""
RIDGE_BANDS = (120, (1, 2, 4, 8))
"""Band-weighted ridge: the bands on the axis, and the updates after which it is kept. Developed."""
PROCESS_BANDS = (25, 2)
"""The bands and updates of the band-weighted Gaussian process. Unknown."""
KERNELS = ((1.5, 0.03), (1.5, 3.0), (5.0, 30.0), (16.0, 300.0), (50.0, 3000.0))
"""Length and height of the Matérn kernel, from nearly no bend to a slow one. Developed."""
KERNEL_COMPONENTS = 20
"""Principal components that the kernel works on. Cost."""
WHITENING_FLOOR = 0.01
"""Components smaller than this share of the first are not amplified further. Unknown."""
PENALTIES = 10.0 ** np.arange(-9, 1.6, 0.25)
"""Ridge penalties, as shares of the kernel's mean variance: from rounding error to pure noise."""

# How much each counts
FULL_PRIOR, WINDOW_PRIOR, RIDGE_PRIOR, PROCESS_PRIOR = 1 / 3, 0.35, 0.7, 2.0
"""A variant's weight before its errors are known, so that many alike do not outvote a few. That of
a window is divided by the parts of the axis, as one of many looks good by chance. Developed."""
WEIGHT_POWER = 1.1
"""Weights fall with the error to this power times √samples: 6 for 30 samples. Developed."""
MAX_LINEAR, MAX_KERNEL, MIN_WEIGHT = 40, 6, 1e-3
"""The members kept without and with a kernel, and their least weight beside the heaviest. Cost."""
TRIMMED = 0.25
"""The share of the answers dropped at each end: the interquartile mean. Frozen."""

# Beyond the standards' range
EXTRAPOLATION_SHARE, EXTRAPOLATION_ERRORS = 0.25, 3.0
"""The answer goes on linearly from this share of the range plus these RMSECVs outside. Unknown."""
EXTRAPOLATION_RAMP = 0.25
"""It does so fully once the linear members are this share of the range outside. Unknown; frozen."""
MIN_RESPONSE = 0.3
"""Keeps a weak linear model from inflating the analyte's estimated spectrum. Unknown."""

# Drift
BACKGROUND_TERMS = (1, 2, 4, 7, 11, 19)
"""The smooth backgrounds that a model may be made blind to. 19 terms follow a hump a quarter of the
axis wide; 27 tripled the scatter of the common signal on the noisy sugars."""
EMISSION_WIDTHS, ABSORBANCE_WIDTHS = 6, 25
"""Beyond offset and slope, each term needs so many band widths (σ) of the axis. A baseline of
absorbance bends less than a glow, and a cubic gave the fermentation six times the error."""
BACKGROUND_COST = 1.2
"""The factor by which that may raise the error of PLS. 19 terms cost 1.05 to 1.1 on the noisy
sugars and the bioprocess; on broad fluorescence bands 7 terms cost over 2."""

# Which standards are left out
FALSE_ALARMS, MIN_T = 0.002, 5.0
"""The chance of accusing any reference of a clean set, and the least studentised error. Unknown."""
CONFIRMING = 4.0
"""Standard errors between a suspect's reference and its reading by the others' models. Added as
good standards of a small set were accused; the value's origin is unknown."""
MIN_SCREENED, MAX_SUSPECTS, SCREENING_BLOCK = 8, 5, 150
"""The groups needed to look for wrong references, and the most found in a block. Cost."""
SCREENING_KERNELS = ((1.5, 0.0), (3.0, 10.0))
"""A straight and a bent model, so that a curved response is not taken for a mistake. Unknown."""

# Time and memory
BUDGET, SHARED_EFFORT = 1000.0, 1.2
"""The arithmetic for ridge and Gaussian processes, in eigendecompositions of 100 spectra for each
fold, and how many such budgets all analytes share. Cost: a set should take under 30 s."""
MAX_TUNED, MAX_SOLVED = 400, 1500
"""The spectra on which a kernel is tuned, and for which it is solved. Cost."""
MAX_CHANNELS = ((100, 2048), (1000, 1024), (np.inf, 512))
"""For up to so many spectra, channels are averaged until so many remain. Cost."""
