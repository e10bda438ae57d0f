"""iPLS-MC: the best of many random draws of channels from the good intervals."""

from functools import partial

from spectrod_processing.methods.multivariate import nested
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.regression import selection
from spectrod_processing.spectrum import Progress
from spectrod_processing.standards import Standards


def calibrate(standards: Standards, options: Options, progress: Progress) -> Model:
    select = partial(
        selection.select_channels,
        intervals=options.intervals,
        size=options.wavelengths,
        draws=selection.DRAWS if options.draws is None else options.draws,
        seed=options.seed,
        rank=options.components,
    )
    return nested.calibrate("ipls-mc", select, standards, options, progress)


restore = nested.restore
