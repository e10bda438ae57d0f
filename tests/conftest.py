import os

# Set before numpy loads: tests run in parallel, and each would start a BLAS thread for each core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Hundreds of processes are started, and each would compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import gc  # noqa: E402
import threading  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Whole processes first: they spend their time waiting, while other tests can compute."""
    items.sort(key=lambda item: item.path.parent.name not in ("process", "docs"))
    gc.freeze()  # every library is loaded by now, and need not be searched for garbage again


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SPECTROD_TEST_DATA")
    if not folder or not Path(folder, "sets").is_dir():
        pytest.skip("needs real spectra: set SPECTROD_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def fermentation(tmp_path_factory):
    """A folder of real FTIR spectra with known glucose, which every machine has."""
    from tests.beds.fermentation import write_set

    return write_set(tmp_path_factory.mktemp("ftir-fermentation"))


@pytest.fixture(autouse=True)
def no_leaked_threads():
    before = set(threading.enumerate())
    yield
    started = set(threading.enumerate()) - before
    for thread in started:
        thread.join(5)
    assert not [thread.name for thread in started if thread.is_alive()]


@pytest.fixture(autouse=True)
def usb_bus(monkeypatch):
    """An empty simulated bus in the place of each libusb, so that no test can reach a real one."""
    from tests.drivers.usb.bus import Bus

    bus = Bus()
    for backend in ("libusb1", "libusb0", "openusb"):
        monkeypatch.setattr(f"usb.backend.{backend}.get_backend", lambda *_, **__: bus)
    return bus
