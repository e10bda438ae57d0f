"""The five rules of alarms hold through mixed histories. `benchmarks/histories.py` runs a year."""

import pytest

from tests.beds.histories.history import History
from tests.beds.histories.reference import Limit, Point, decisions

RIGHT_CLOCKS = {"step_pc_clock": 0, "step_station_clock": 0, "switch_stamps": 0}
ROUGH = {"step_pc_clock": 5, "step_station_clock": 5, "switch_stamps": 2, "kill": 4, "restore": 4}


@pytest.mark.parametrize(
    ("seed", "period_s", "weights"),
    [(1, 60.0, RIGHT_CLOCKS), (2, 1800.0, RIGHT_CLOCKS), (0, 10.0, ROUGH)],
)
def test_the_five_rules_hold(tmp_path, seed, period_s, weights):
    history = History(tmp_path, seed, period_s, 0.5, weights)
    try:
        for _ in range(90):
            history.step()
    finally:
        history.site.stop()
    assert history.judge.counts["messages"] > 10
    assert weights is ROUGH or history.judge.counts["exact comparisons"] > 30


@pytest.mark.parametrize(
    ("limit", "values", "expected"),
    [
        (Limit(5, deadband=1), [9, 4.5, 1], [True, None, False]),
        (Limit(5, on_delay=15, off_delay=5), [9, None, 9, 1, 1], [None, None, True, None, False]),
        (Limit(5, average=40), [0, 0, 0, 30, 0, 0, 0, 0], [None] * 3 + [True] * 4 + [False]),
    ],
)
def test_the_reference_on_cases_worked_by_hand(limit, values, expected):
    points = [Point(10.0 * n, value, value is not None) for n, value in enumerate(values)]
    assert list(decisions(points, limit, stale_s=60)) == expected
