from types import SimpleNamespace

import pytest


@pytest.fixture
def no_boot_wait(monkeypatch):
    """seabreeze rests for 0.1 s on each connection, which only real firmware needs."""
    rested = SimpleNamespace(sleep=lambda seconds: None)
    monkeypatch.setattr("seabreeze.pyseabreeze.protocol.time", rested)
