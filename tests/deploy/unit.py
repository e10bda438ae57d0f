"""The shipped systemd unit."""

from pathlib import Path

DEPLOY = Path(__file__).parents[2] / "deploy"


def setting(key):
    lines = (DEPLOY / "spectrod.service").read_text().splitlines()
    (value,) = (line.partition("=")[2] for line in lines if line.startswith(f"{key}="))
    return value
