"""What tests and benchmarks of a whole station share: a model, and simulated instruments."""

import socket
from contextlib import ExitStack

from spectrod_drivers.simulators.raman import NEAT, raman_spectrum
from spectrod_processing.methods.library import library_model
from spectrod_processing.model import Model
from spectrod_processing.options import Options

BTEX = ("benzene", "toluene", "ethylbenzene", "o-xylene", "m-xylene", "p-xylene")


def raman_model(compounds: tuple[str, ...] = BTEX) -> Model:
    """Its values are shares of the neat liquids."""
    pure = [raman_spectrum({name: NEAT[name]}, noise=False, name=name) for name in compounds]
    return library_model(pure, Options())


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]


def raman_table(name: str, port: int, laser_port: int, timeout: str = "2s") -> str:
    """A QE Pro with its laser, whose simulator exposes 1000 times as fast as the real one."""
    laser = f'port = "socket://127.0.0.1:{laser_port}", power_mw = 100, pause = "0s"'
    return f"""
[instruments.{name}]
driver = "ocean-qepro"
port = "socket://127.0.0.1:{port}"
baud = 230400
laser_nm = 691.0
exposure = "1s"
timeout = "{timeout}"
laser = {{ {laser}, timeout = "{timeout}", warm_up = "{timeout}" }}

[simulate.{name}]
speed = 1000
sample = {{ benzene = 88, toluene = 780 }}
"""
