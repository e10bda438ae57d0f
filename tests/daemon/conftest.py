import pytest

from tests.daemon.harness import STATION, Stepped


@pytest.fixture(autouse=True)
def scripted_driver(tmp_path_factory, monkeypatch):
    """Installs the scripted driver the way another package would: by an entry point."""
    site = tmp_path_factory.getbasetemp() / "site"
    package = site / "scripted-1.0.dist-info"
    if not package.exists():
        package.mkdir(parents=True)
        (package / "METADATA").write_text("Name: scripted\nVersion: 1.0\n")
        entry = "[spectrod.drivers]\nscripted = tests.daemon.harness:Scripted\n"
        entry += "scripted-valve = tests.daemon.harness:ScriptedValve\n"
        (package / "entry_points.txt").write_text(entry)
    monkeypatch.syspath_prepend(site)


@pytest.fixture
def stepped(tmp_path):
    """Builds a `Stepped` station from the text of its file."""
    built = []

    def build(text=STATION, clock=None):
        built.append(Stepped(tmp_path, text, clock))
        return built[-1]

    yield build
    for station in built:
        station.close()
