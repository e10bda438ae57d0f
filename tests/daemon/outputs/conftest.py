from contextlib import ExitStack, closing

import pytest

from tests.daemon.harness import ALARM, STATION
from tests.daemon.outputs.driving import output_of
from tests.servers import Postgres, Relay


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def central(postgres):
    """The URL of an empty database."""
    return postgres.url(postgres.new_database())


@pytest.fixture
def relay():
    with ExitStack() as stack:
        yield lambda port: stack.enter_context(closing(Relay(port)))


@pytest.fixture
def with_output(stepped):
    """Builds a stepped station with one output's table, and returns both.

    Given `bench`, that station is restarted instead.
    """
    outputs = []

    def build(name, keys, text=STATION + ALARM, bench=None, clock=None):
        text = f"{text}\n[{name}]\n{keys}\n"
        if bench:
            bench.restart(text)
        bench = bench or stepped(text, clock)
        outputs.append(output_of(bench, name))
        return bench, outputs[-1]

    yield build
    for output in outputs:
        output.stop()
        if getattr(output, "_link", None):
            output._link.close(cleanly=False)
