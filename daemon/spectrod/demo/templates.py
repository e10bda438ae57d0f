"""The commented station files that ship with the package."""

from pathlib import Path

from spectrod_drivers.settings import choose

_PACKAGE = Path(__file__).parents[1]
# A wheel has them inside the package; an editable install leaves them in the checkout.
_FOLDER = next(
    path for path in (_PACKAGE / "config", _PACKAGE.parents[1] / "config") if path.is_dir()
)


def template_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def template(name: str) -> str:
    return (_FOLDER / f"{choose(name, template_names(), 'template')}.toml").read_text("utf-8")
