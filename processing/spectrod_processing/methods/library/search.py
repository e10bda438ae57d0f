"""Where to start a fit whose bands are far from the library's in place or in width."""

import math

import numpy as np

from spectrod_processing.methods.library.shapes import Node, Shapes
from spectrod_processing.methods.library.widths import blur
from spectrod_processing.spectrum import Floats

_WIDTH_STEP = 7
_MOST_SHIFTS = 20


class Search:
    """A coarse grid of shifts and widths, each with an orthonormal basis of the library's bands."""

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        finest, widest = shapes.sigma**2 / 2, 4 * (shapes.sigma**2 + shapes.most_blur)

        def bands(rows: Floats) -> Floats:
            for _ in range(2):
                rows = rows - blur(rows, widest)
            return blur(rows, finest)

        self._widths = range(0, shapes.nearest_width(shapes.most_blur) + 1, _WIDTH_STEP)
        plain = bands(shapes.spectra)
        widened = (blur(plain, shapes.blur_at(Node(0, width))) for width in self._widths)
        bases = [bands(np.linalg.qr(rows.T)[0].T).astype(np.float32) for rows in widened]
        self._bases = np.vstack(bases).T

        # The search goes beyond the shifts that are allowed, so that those are noticed.
        steps = np.arange(1, _MOST_SHIFTS + 1)
        finest_step = max(1, round(0.7 * shapes.sigma))
        growth = max(math.log(2 * shapes.most_shift / finest_step / _MOST_SHIFTS), 0)
        ahead = np.unique(np.round(finest_step * steps * np.exp(growth * (steps / steps[-1]) ** 2)))
        ahead = ahead[ahead <= 2.1 * shapes.most_shift]
        self._shifts = np.r_[0, ahead, -ahead]
        axis, index = shapes.axis, np.arange(shapes.axis.size)
        channels = [np.interp(axis + by, axis, index) for by in self._shifts * shapes.spacing]
        self._channels = np.round(channels).astype(np.intp)

    def best(self, y: Floats) -> Node:
        """The node at which the library spans most of the bands of `y`."""
        level = ((y - y.mean()) / (np.ptp(y) or 1.0)).astype(np.float32)
        spanned = (level[self._channels] @ self._bases) ** 2
        scores = spanned.reshape(self._shifts.size, len(self._widths), -1).sum(axis=2)
        shift, width = divmod(int(scores.argmax()), len(self._widths))
        return self._shapes.nearest(float(self._shifts[shift]), self._widths[width])
