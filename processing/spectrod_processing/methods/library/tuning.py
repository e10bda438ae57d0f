"""The tuning values of the library fit, in one table: value, what it does, where it came from.

Origins:

derived
    follows from the statistics or the numerics, as the entry says.
chosen
    set by hand while watching the cases of `benchmarks/library.py`. Why it is this figure and not
    one nearby was not recorded, and no optimum is claimed.
limit
    bounds time or memory, or is a round figure that users are told.

"Off" is the largest move of any value, in widths of its interval, when the mechanism was switched
off on 500 real and computed spectra. Where it says "flags", those change instead.

Model files do not store these values. A change to one above "Calibration" changes what existing
models read. σ is the standard deviation of a band's profile, in channels.
"""

# The grid of shifts and widths

SHIFT_STEP = 0.45  # grid step in σ. Derived: half a step leaves a Taylor error of 2.5 %
WIDTH_STEP = 1.13  # ratio of σ² at neighbouring grid points. Chosen
MAX_SHIFT = 0.006, 5, 0.02  # of the channels; in a short spectrum 5 channels, up to 2 %. Limit
MAX_BLUR = 3.0, 250, 2.5, 60  # added σ: 3 channels, n/250, or 2.5 σ up to n/60. Limit
MAX_WIDTH_STEPS = 6  # grid steps of width in one round. Chosen. Off: 6.8
SEARCH_WIDTH_STEP = 7  # the search tries every seventh width. Chosen. Off (whole search): 74
SEARCH_SHIFTS = 20  # shifts tried each way, spread out to twice the largest allowed. Limit
CACHE_BYTES = 24 * 2**20  # for the library at the grid points last used. Limit

# Which coefficients are fitted

NEGLIGIBLE_ENERGY = 0.05  # fine levels with less of each compound only measure noise. Off: 0.8
MIN_FITTED = 128  # coefficients that are fitted at least. Chosen, like the former
DENOISING = 4.0  # library coefficients under 4 noise variances (2 SD) count as noise. Off: 4.3

# The noise model

BLOCK, MAX_BLOCKS = 64, 24  # coefficients that give one variance, and blocks on the axis. Chosen
PROFILE_FLOOR = 0.1  # of the mean variance, added to each block. Chosen. Off: 1.2
SMOOTHED_GROWTH = 3.0  # noise that grows faster from level to level was smoothed. Chosen
GROWTH_DECAY, WHITE_GROWTH = 0.7, 1.2  # else growth decays by this power, to 1.2. Chosen. Off: 0.3
GROWTH_ABOVE_BANDS = 1.5  # the most growth that is noise, beyond a band's width. Chosen. Off: 7.8
VARIANCE_FLOOR = 1e-14  # keeps a perfect fit's weights finite. Derived: (10⁻⁷ of the signal)²

# The weights

HEIGHT_ERROR = 0.005  # relative error of any band's height. Chosen. Off: 0.7
POSITION_ERROR = 0.045  # error of any band's position, in σ. Chosen. Off: 0.5
JITTER_SAMPLE, JITTER_WEIGHT = 32, 2.0  # steepest coefficients that measure it. Chosen. Off: 5
OUTLIER_WEIGHT = 1.5  # times the local excess of the residual, as a variance. Chosen. Off: 9.8
LEVERAGE_TERMS, MAX_LEVERAGE = 64, 0.95  # coarsest coefficients corrected for it. Chosen. Off: 0.7

# The start

START_FALL = 4.0, 30.0  # weight lost a level above the bands; in the top three. Chosen. Off: 0.7
CLEAR_SHIFT = 0.5  # of the residual that a shift must explain. Chosen. Off: 0.9
POOR_START = 0.02, 1.7  # search if 2 % of the bands and 1.7 × the noise are left. Chosen. Off: 0.8
TRIAL_ROUNDS = 3  # given to each of two rival starts. Chosen. Off: 0.16
CLEARLY_BETTER = 6.0  # deviance by which a fit must beat its rival. Chosen; χ²(2) at 5 % is 6.0

# The rounds

MAX_ROUNDS = 20  # after which a fit is flagged as not converged. Limit
TOLERANCE_SD = 1.5, 0.5  # change that ends the first round, and later ones. Chosen. Off: 0.3
TOLERANCE_RELATIVE = 0.002  # of each value, added to that. Chosen. Off: 0.11
SHIFT_PRIOR = 3.0, 10.0  # the largest shift over the prior SD of shift, stretch. Chosen. Off: 0.5
BLUR_PRIOR = 0.3, 4.0  # prior SD: of σ² (up to 4 channels²) and the blur so far. Chosen. Off: 0.9
WIDTH_T = 2.0  # t value from which a blur moves the fit on the grid. Chosen. Off: 0.7
NEGATIVE_T = 6.0  # an amount this far below zero is real, as of water vapour. Chosen. Off: 2.6
GAP_LEAK = 0.01  # a blurred channel that takes more from a gap is left out. Chosen. Off: 45

# Refits: absorbance that a blur has lowered (off: 12), and compounds moved singly (off: 44)

ABSORBANCE_PASSES, ABSORBANCE_TOLERANCE = 4, 0.003  # to a change of 0.3 % of the bands. Chosen
MAX_ABSORBANCE = 4.0  # above which no light is taken to pass. Limit
REALIGN_T = 4.0  # a compound is moved singly from this t value. Chosen
REALIGN_PRIOR = 0.5, 0.2  # prior SD of its shift in σ, and of its blur in σ². Chosen
REALIGN_ROUNDS, REALIGN_TOLERANCE = 5, 0.05  # begun and ended at 0.05 σ. Chosen. Off: 0.9

# The bands of an unknown compound (off: 0.8)

UNKNOWN_PASSES, UNKNOWN_ROUNDS, NEW_BANDS = 3, 3, 6  # so at most 18 bands get profiles. Limit
BAND_SNR = 5.0  # from which a band gets a profile. Chosen
RINGING = 0.8, 1.1  # least crest over the dip beside it: for a profile, a flag. Chosen. Off: 3.9
NEARBY_SIGMAS, DISTANT_WEIGHT = 5.0, 0.02  # bands near known ones come first. Chosen. Off: 0.2
LORENTZ_PRIOR = 0.4, 0.25  # mean and SD of a profile's Lorentzian fraction. Chosen. Off: 0.2
STEP_PRIOR = 0.5, 0.3  # SD of a step of its centre in half widths, and of its log width. Chosen
BAND_WIDTHS = 0.5, 8.0  # range of its half width, in σ. Chosen
MAX_JITTER = 0.025  # in σ. With known bands further off, the profiles are dropped. Chosen. Off: 0.5
HIDDEN_FRACTION = 0.08  # of nearby unknown bands, as an SD. Chosen to cover benzene in toluene

# Broad bands. Chosen on ATR spectra of salts, and on computed bands with and without a baseline

BROAD_AXIS = 50.0  # a library is broad on an axis of fewer σ. Those tried had under 25 or over 200
BROAD_CHANGE = 0.2  # prior SD of each compound's own shift in σ, and of its blur in σ²
BROAD_MISFIT = 0.03  # of the spectrum's span: the misfit against which that prior is weighed
BASELINE_TERMS = 7, 4, 0  # of the polynomials tried in turn: degree 6, a cubic, no baseline
POLYNOMIAL_SUFFICES = 4.0  # the first counts if it leaves at most this multiple of the noise
BASELINE_NEEDED = 25.0  # fall of the residual's energy. Altered bands gave 3 to 12, baselines 50 up
BROAD_NOISE = 2.0  # a residual of up to twice the noise's energy shows no altered bands

# Errors that the fit does not show

UNVALIDATED = 0.15  # relative SD of power, dosing and matrix. Chosen on real sugars and salts
UNVALIDATED_RATIO = 0.08  # the same beside an internal standard. Real sugar mixtures err by 6 %
ABSORBED_FRACTION = 0.7  # SD of an amount over the excess residual. From sugars left out in turn
NOISE_ALLOWANCE = 1.3  # times the noise's energy. Complete sugar libraries stay under it 9 in 10
GUESSED_WEIGHT = 0.5  # relative SD of a resolved compound's part in the total. Chosen

# Flags

MIN_LIGHT = 0.1  # of the standards', below which an internal standard counts as lost. Limit
MISFIT_SNR = 6.0  # Derived: noise exceeds 6 SD once in 10⁵ spectra of some thousand channels
MISFIT_UNDER_BAND = 0.15  # of a known band may be left over, as mixing alters bands. Chosen
MISFIT_OF_MOVED_BAND = 0.6  # a known band that has moved leaves less than this. Chosen
MISFIT_ANYWHERE = 0.003  # of the highest known band, as no standard is purer. Chosen. Off: flags
BASELINE_LEAK = 5e-4  # of the baseline's span passes the band filter. Chosen. Off: flags
WIDE_BANDS = 3.0  # misfit is also sought at this multiple of σ. Chosen. Off: flags
NOISE_DOUBT = 1.2, 3.0  # most excess variance of white, of smoothed noise. Chosen. Off: flags
NEAR_A_GAP = 0.03  # no misfit counts where more of the window is unusable. Chosen. Off: flags
MAX_RAYS = 2  # in a residual, that count as cosmic rays. Chosen. Off: flags
RANGE_MARGIN = 1.25  # times the highest standard is `above-range`. Limit
INSENSITIVE = 4.0  # times the usual detection limit is `insensitive`. Chosen
PRESENT_T = 5.0  # an amount of this t value proves that there was light. Chosen
MAX_CLIPPED, MAX_HIDDEN = 0.05, 0.9  # of an analyte's band energy: saturated, unusable. Chosen
MATRIX_RANGE = 2 / 3, 1.5  # of the standards' solvent bands, outside which is `leverage`. Limit

# Calibration

MAX_COMPOUNDS, MIN_CHANNELS = 200, 16  # Limit
DUPLICATE, SIMILAR = 0.01, 0.15  # selectivity at which an entry is refused, or noted. Chosen
REPLICATES_AGREE = 0.2  # spectra of one name may differ by this much. Chosen
MAX_RAYS_IN_STANDARD = 5  # more are unresolved lines, so nothing is despiked. Chosen
MIN_KNOWN = 0.25  # of the channels must be usable in the standards. Limit
MIN_SINGULAR_VALUE = 1e-3  # of the scaled amounts, for standards to separate analytes. Chosen
ALIGNMENTS, ALIGNMENT_T = 3, 10.0  # passes; t value of a standard that takes part. Chosen
MAX_INTERFERENTS = 6  # learned from the standards. Limit
INTERFERENT_SIZE = 2.5, 0.001  # its least size over the noise, and over all bands. Chosen
INTERFERENT_NOVELTY = 0.15, 0.03  # its new part over its known part, and over an analyte. Chosen
STEADY_MATRIX = 0.1  # a matrix that varies by more is fitted as an interferent. Chosen
CONSTANT_SUM = 0.03, 0.1  # most relative SD of an internal standard: stated, fitted. Limit
UNEQUAL_LIGHT = 2.0  # standards get gains of their own if that halves their residual. Chosen
LOW_STANDARD = 0.25  # of the highest; without one, small errors alone prove nothing. Chosen
MAX_FOLDS, MIN_SAMPLES = 10, 3  # of cross-validation; samples that validate an analyte. Limit
