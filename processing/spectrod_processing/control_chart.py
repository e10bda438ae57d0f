"""Shewhart limits and the CUSUM charts of EN 14181 (QAL3) for one repeated check."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

Verdict: TypeAlias = Literal["good", "warning", "failed"]

WARNING_SD, ACTION_SD = 2.0, 3.0
# The allowances k and decision intervals h of EN 14181, annex C.
_DRIFT_SLACK, _DRIFT_LIMIT = 0.501, 2.85
_PRECISION_SLACK, _PRECISION_LIMIT = 1.85, 6.90
# Nobody is there to reset a sum after a repair. Capped, it falls back within three good points.
_CAP = 1.5


@dataclass(frozen=True)
class ControlChart:
    """The state of the charts of one check.

    Attributes
    ----------
    up, down : float
        The CUSUMs of drift, in standard deviations.
    scatter : float
        The CUSUM of precision, in their square.
    last : float or None
        The latest deviation, in standard deviations.
    """

    up: float = 0.0
    down: float = 0.0
    scatter: float = 0.0
    last: float | None = None

    def after(self, deviation: float) -> "ControlChart":
        """Return the state after a further `deviation`, in standard deviations."""
        step = 0.0 if self.last is None else (deviation - self.last) ** 2 / 2
        return ControlChart(
            up=_summed(self.up + deviation - _DRIFT_SLACK, _DRIFT_LIMIT),
            down=_summed(self.down - deviation - _DRIFT_SLACK, _DRIFT_LIMIT),
            scatter=_summed(self.scatter + step - _PRECISION_SLACK, _PRECISION_LIMIT),
            last=deviation,
        )

    def adjusted(self) -> "ControlChart":
        """Return the state after the analyser was set right: its drift starts anew."""
        return replace(self, up=0.0, down=0.0, last=None)

    def judge(self) -> tuple[Verdict, str]:
        """Judge the latest point, and give the reason. Precision is tested before drift."""
        distance = abs(self.last or 0.0)
        if distance > ACTION_SD:
            return "failed", "is out of tolerance"
        if self.scatter > _PRECISION_LIMIT:
            return "warning", "scatters more than it should"
        if max(self.up, self.down) > _DRIFT_LIMIT:
            return "warning", f"is drifting {'up' if self.up > self.down else 'down'}"
        return ("warning", "is near its tolerance") if distance > WARNING_SD else ("good", "")


def _summed(total: float, limit: float) -> float:
    return min(max(total, 0.0), _CAP * limit)
