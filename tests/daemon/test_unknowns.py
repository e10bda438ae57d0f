"""A station meets a compound that its model lacks."""

from dataclasses import replace

import numpy as np
import pytest

from spectrod.store.export import Selection, unknown_spectra
from spectrod_processing.errors import InputError
from tests.daemon.harness import STATION, Stepped, small_model

WATCHED = (
    STATION
    + """unknowns = { after = 3, window = 10, libraries = ["further.model"] }
[alarms.stranger]
measurement = "btex"
event = "unknown-compound"
"""
)


@pytest.fixture
def watched(tmp_path):
    small_model("stranger").save(tmp_path / "further.model")
    station = Stepped(tmp_path, WATCHED)
    (search,) = [one for one in station.station.services if one.name == "unknowns"]

    def measure(*amounts):
        for amount in amounts:
            station.device.amounts["stranger"] = amount
            station.clock.advance(10)
            station.run()
            search.step()
        search.step()
        events = [
            row["message"] for row in station.rows("events") if row["kind"] == "unknown-compound"
        ]
        return events, list(unknown_spectra(station.store.reader, Selection()))

    yield station, measure
    station.close()


def test_a_lasting_unknown_is_stored_named_and_raises_its_alarm(watched):
    station, measure = watched
    assert measure(0, 0, 0.5, 0, 0.5, 0.5) == ([], [])
    assert station.state("stranger") == "normal"
    (event,), _ = measure(0.5)
    assert "unknown-1" in event
    assert "it matches stranger" in event
    assert station.state("stranger") == "unacknowledged"
    benzene = [row for row in station.rows() if row["analyte"] == "benzene"]
    assert [row["value"] for row in benzene] == pytest.approx([1] * 7, abs=0.03)
    assert [row["status"] == "suspect" for row in benzene] == [0, 0, 1, 0, 1, 1, 1]


def test_its_trend_runs_on_through_the_episode_and_its_return(watched):
    _, measure = watched
    amounts = [0, 0, 0.3, 0.4, 0.5, *[1.0] * 14, 0, 0, 0, 0, 0.6, 0.6, 0.6]
    events, ((details, _),) = measure(*amounts)
    assert len(events) == 2
    trend = np.array([point["amount"] for point in details["trend"]])
    assert trend * details["matches"][0]["amount"] == pytest.approx(amounts, abs=0.03)


def test_a_model_that_cannot_search_is_refused_for_such_an_alarm(tmp_path):
    model = small_model()
    replace(model, recipe=model.recipe.replace(steps=("snv",))).save(tmp_path / "btex.model")
    model.save(tmp_path / "further.model")
    with pytest.raises(InputError, match=r"alarms\.stranger.*normalise"):
        Stepped(tmp_path, WATCHED)


def test_a_search_that_finds_nothing_says_so_once(watched):
    station, measure = watched
    for _ in range(8):
        station.feed(1.0, status="suspect", flags=("residual",))
        assert measure() == ([], [])
    assert [row["kind"] for row in station.rows("events")].count("unexplained") == 1
