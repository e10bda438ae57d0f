"""Interval PLS: the model on the single best of equal intervals."""

from functools import partial

from spectrod_processing.methods.multivariate import nested
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.regression import selection
from spectrod_processing.spectrum import Progress
from spectrod_processing.standards import Standards


def calibrate(standards: Standards, options: Options, progress: Progress) -> Model:
    select = partial(
        selection.select_interval, intervals=options.intervals, rank=options.components
    )
    return nested.calibrate("ipls", select, standards, options, progress)


restore = nested.restore
