"""Turns an Apprise URL into one service for each of its recipients."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from inspect import getmembers, isclass
from pathlib import Path
from typing import Any, cast

from apprise import AppriseAsset, NotifyBase, plugins
from apprise.utils.parse import parse_urls

from spectrod_processing.errors import InputError


@cache
def plugin_of(scheme: str) -> type[NotifyBase] | None:
    """Find a scheme's plugin by its source. Apprise would import them all, which takes 20 MB."""
    root = Path(plugins.__file__).parent
    declared = re.compile(rf'protocol = [^=]*"{re.escape(scheme)}"'.encode())
    for path in sorted(root.rglob("*.py")):
        if declared.search(path.read_bytes()):
            name = path.relative_to(root).with_suffix("").parts[0]
            for _, each in getmembers(import_module(f"{plugins.__name__}.{name}"), isclass):
                if issubclass(each, NotifyBase) and scheme in NotifyBase.schemas(cast(Any, each)):
                    return each
    return None


def _parse(url: str) -> tuple[Callable[..., NotifyBase], dict[str, Any]] | None:
    """Return a URL's plugin and its arguments, as Apprise's own `instantiate` finds them."""
    scheme = url.partition("://")[0].strip().lower()
    if plugin := plugin_of(scheme):
        options = plugin.parse_url(url.replace("/#", "/%23"))
    else:  # such as a service's own https:// address
        options = plugins.url_to_dict(url)
        plugin = options and plugins.N_MGR[options["schema"]]
    return (plugin, options) if plugin and plugin.enabled and options else None


def _split(url: str) -> list[NotifyBase]:
    def build(**changes: object) -> NotifyBase | None:
        # With a deadline it sends from a shared pool, where a hung receiver would hold up the
        # others and the exit.
        asset = AppriseAsset(async_mode=False, service_timeout=0)
        with suppress(Exception):  # whose message may quote the URL
            if parsed := _parse(url):
                options.update(parsed[1])
                return parsed[0](**parsed[1] | changes | {"asset": asset})
        return None

    options: dict[str, Any] = {}
    if (whole := build()) is None:
        raise InputError("url is not one that Apprise knows; see its list of services")
    listed = options.get("targets") or []
    # One target may be a list with commas, which some services take apart only later.
    targets = ",".join(map(str, [listed] if isinstance(listed, str) else listed)).split(",")
    parts: list[NotifyBase | None] = []
    for target in dict.fromkeys(filter(None, map(str.strip, targets))):
        copies = {name: () for name in ("cc", "bcc") if parts and name in options}
        part = build(targets=[target], **copies)
        # One that the whole ignores as malformed is no recipient.
        if getattr(part, "targets", None) or not getattr(whole, "targets", None):
            parts.append(part)
    # Some services keep a token or the sender among their targets. Those go on as a whole.
    sound = [p for p in parts if p is not None and len(p) == 1 and p.url_id() == whole.url_id()]
    return sound if len(sound) == len(parts) >= max(len(whole), 2) else [whole]


def services_of(urls: str) -> list[NotifyBase]:
    """Return a service for each recipient of one or more URLs, or raise `InputError`."""
    return [service for url in parse_urls(urls) or [urls] for service in _split(url)]
