"""Writes an example station, with the models and folders that it needs."""

from pathlib import Path

from spectrod.demo.interferents import write_interferents
from spectrod.demo.models import write_models
from spectrod.settings import StationSettings, load_settings


def write_station(folder: Path, text: str) -> StationSettings:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "station.toml"
    path.write_text(text, encoding="utf-8")
    settings = load_settings(path)
    for table in settings.instruments.values():
        if table.driver == "folder":
            (folder / vars(table.settings)["path"]).mkdir(exist_ok=True)
    write_models(settings)
    write_interferents(settings)
    return settings
