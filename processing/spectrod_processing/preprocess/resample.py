"""Moving a spectrum from one axis to another."""

import numpy as np

from spectrod_processing.spectrum import Bools, Floats

# A step this many times wider than its neighbours is a hole in the axis, not a coarser grid.
GAP_STEPS = 5.0


def same_axis(x: Floats, axis: Floats) -> bool:
    """Equal but for the rounding of a text file."""
    if x.size != axis.size:
        return False
    return bool(np.abs(x - axis).max() <= 1e-4 * (axis[-1] - axis[0]) / axis.size)


def interpolate(x: Floats, y: Floats, axis: Floats) -> Floats:
    """Cubic Hermite interpolation, which keeps the height of narrow bands. Ends are held."""
    slope = np.gradient(y, x)
    at = np.clip(axis, x[0], x[-1])
    left = np.clip(np.searchsorted(x, at, side="right") - 1, 0, x.size - 2)
    step = x[left + 1] - x[left]
    t = (at - x[left]) / step
    rise = y[left + 1] - y[left]
    bend = (1 - t) * (slope[left] * step - rise) - t * (slope[left + 1] * step - rise)
    return np.asarray(y[left] + t * rise + t * (1 - t) * bend)


def is_finer(x: Floats, axis: Floats) -> bool:
    """Whether `x` has so many more points than `axis` that `resample` averages them."""
    first, last = np.searchsorted(x, axis[[0, -1]])
    return bool(last - first >= 1.5 * axis.size)


def resample(x: Floats, y: Floats, axis: Floats, *, keep_width: bool = False) -> Floats:
    """`y` on `axis`. Where that is much coarser, each channel is the mean over its width.

    That mean widens a band by a twelfth of a channel squared, and lowers its top. With `keep_width`
    the widening is taken back through the second derivative, which leaves the area as it is.
    """
    if not is_finer(x, axis):
        return interpolate(x, y, axis)
    edges = np.clip(_edges(axis), x[0], x[-1])
    area = np.concatenate([[0.0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])
    left = np.clip(np.searchsorted(x, edges, side="right") - 1, 0, x.size - 2)
    integral = area[left] + (edges - x[left]) * (y[left] + np.interp(edges, x, y)) / 2
    width = np.diff(edges)
    means = np.divide(np.diff(integral), width, out=np.interp(axis, x, y), where=width > 0)
    if keep_width:
        # The straight lines between the points of `x` add a sixth of their step squared.
        steps, fine = np.diff(axis), np.interp(axis, x, np.gradient(x))
        bend = 2 * np.diff(np.diff(means) / steps) / (steps[1:] + steps[:-1])
        beside_hole = np.maximum(steps[1:], steps[:-1]) > 2 * np.minimum(steps[1:], steps[:-1])
        means[1:-1] -= (width**2 / 12 + fine**2 / 6)[1:-1] / 2 * bend * ~beside_hole
    return np.asarray(means)


def carry_marks(x: Floats, marks: Bools, axis: Floats) -> Bools:
    """The channels of `axis` that take any real share of their value from a marked point."""
    if not marks.any():
        return np.zeros(axis.size, dtype=np.bool_)
    count = np.concatenate([[0], np.cumsum(marks)])
    inside = np.diff(count[np.searchsorted(x, _edges(axis))]) > 0
    return np.asarray(inside | (np.interp(axis, x, marks, left=0, right=0) > 0.01))


def covered(x: Floats, axis: Floats) -> Bools:
    """The channels of `axis` that lie within the measured points and in no hole between them."""
    steps = np.diff(x)
    inside = (axis >= x[0] - steps[0] / 2) & (axis <= x[-1] + steps[-1] / 2)
    beside = np.maximum(np.append(steps[1:], steps[-2]), np.append(steps[1], steps[:-1]))
    for i in np.flatnonzero(steps > GAP_STEPS * beside):
        inside &= (axis <= x[i] + beside[i] / 2) | (axis >= x[i + 1] - beside[i] / 2)
    return np.asarray(inside)


def bridge(x: Floats, y: Floats, known: Bools) -> Floats:
    """`y` with straight lines across the points that are not known."""
    return y if known.all() else np.where(known, y, np.interp(x, x[known], y[known]))


def _edges(axis: Floats) -> Floats:
    """Channel boundaries. A channel beside a hole in the axis does not reach into it."""
    middle = (axis[1:] + axis[:-1]) / 2
    return np.concatenate([[2 * axis[0] - middle[0]], middle, [2 * axis[-1] - middle[-1]]])
