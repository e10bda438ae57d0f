import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.control_chart import ControlChart


def run(deviations):
    chart = ControlChart()
    return [chart := chart.after(deviation) for deviation in deviations]


@given(st.lists(st.floats(-1.2, 1.2), min_size=1, max_size=6))
def test_the_sums_are_the_largest_sums_that_end_at_the_last_point(deviations):
    chart = run(deviations)[-1]
    for total, sign in ((chart.up, 1), (chart.down, -1)):
        tails = np.cumsum(sign * np.array(deviations[::-1]) - 0.501)
        assert total == pytest.approx(max(tails.max(), 0))


@pytest.mark.parametrize(
    ("deviations", "verdict", "reason"),
    [
        ([1.9], "good", ""),
        ([-2.1], "warning", "near its tolerance"),
        ([3.01], "failed", "out of tolerance"),
        ([1.0] * 5, "good", ""),
        ([1.0] * 6, "warning", "drifting up"),
        ([-1.5] * 3, "warning", "drifting down"),
        ([1.8, -1.8, 1.8], "warning", "scatters"),
    ],
)
def test_verdicts(deviations, verdict, reason):
    judged = run(deviations)[-1].judge()
    assert judged[0] == verdict
    assert reason in judged[1]


def test_a_chart_recovers_soon_after_a_long_fault():
    assert run([40.0] * 100 + [0.0] * 4)[-1].judge()[0] == "good"
