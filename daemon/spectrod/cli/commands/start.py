"""`spectrod start`: a station and its pages, from an empty folder on."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import RunFor, seconds


def start(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The station's folder.")],
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="Of the pages. Default: the file's."),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    allow: Annotated[
        list[Path] | None,
        typer.Option(metavar="FOLDER", help="Let pages use this folder too, from now on."),
    ] = None,
    duration: RunFor = None,
) -> None:
    """Run the station in a folder, or set one up there in the browser."""
    import re
    import threading
    import webbrowser

    from spectrod.cli.running import make_daemon, run_station
    from spectrod.control.starting import open_station
    from spectrod.settings.web import WebSettings
    from spectrod.station.plan import make_plan

    def with_pages(web: WebSettings | None) -> WebSettings:
        web = web or WebSettings()
        return web if port is None else web.model_copy(update={"listen": (web.listen[0], port)})

    duration_s = seconds(duration)
    daemon = make_daemon(make_plan(open_station(folder, port, allow or ())), with_pages)

    def announce() -> str:
        link = re.sub(r"//(0\.0\.0\.0|\[::]):", "//localhost:", daemon.web_url)
        lines = [f"Dashboard: {link}"]
        if code := daemon.administration.accounts.invite():
            link += f"welcome#{code}"
            lines += [
                "To become this station's first engineer, open this link. It works once:",
                link,
            ]
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        return "\n".join(lines)

    run_station(daemon, duration_s, announce)
