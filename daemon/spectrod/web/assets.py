"""The page's own files, and plotly's script from its installed package."""

import asyncio
import hashlib
import re
import zlib
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from spectrod.web.access import RefusalError
from spectrod.web.site import TheSite

router = APIRouter(include_in_schema=False)

PLOTLY_URL = "/static/plotly.js"
_PIECE_BYTES = 2**18
_GZIP = 31
_STATIC = Path(__file__).with_name("static")
# Not the system's table of types, which on Windows can call a script plain text.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


@dataclass(frozen=True)
class _Asset:
    zipped: list[bytes]
    tag: str


@cache
def _paths() -> dict[str, Path]:
    """Every file that may be served. A request only ever picks from these."""
    own = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
    paths = {path.relative_to(_STATIC).as_posix(): path for path in own}
    # Found, not imported: the package's Python would only take up memory.
    if (plotly := find_spec("plotly")) and plotly.origin:
        paths["plotly.js"] = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    return paths


def _pieces(name: str) -> Iterator[bytes]:
    with _paths()[name].open("rb") as file:
        yield from iter(lambda: file.read(_PIECE_BYTES), b"")


@cache
def _load(name: str) -> _Asset:
    packer, digest, zipped = zlib.compressobj(4, wbits=_GZIP), hashlib.sha256(), []
    for piece in _pieces(name):
        digest.update(piece)
        zipped.append(packer.compress(piece))
    return _Asset([*filter(None, zipped), packer.flush()], f'W/"{digest.hexdigest()[:16]}"')


async def _one_by_one(pieces: Iterable[bytes]) -> AsyncIterator[bytes]:
    """Yield piece by piece. Sent whole, plotly would lie in memory for each slow visitor."""
    for piece in pieces:
        yield piece
        await asyncio.sleep(0)


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def static(name: str, request: Request, site: TheSite) -> Response:
    if name not in _paths():
        raise RefusalError(404, "there is no such file")
    is_large = name == "plotly.js"
    asset = await site.reading.run(lambda: _load(name)) if is_large else _load(name)
    headers = {"etag": asset.tag, "cache-control": "no-cache", "vary": "accept-encoding"}
    if request.headers.get("if-none-match") == asset.tag:
        return Response(status_code=304, headers=headers)
    pieces: Iterable[bytes] = _pieces(name)
    if "gzip" in request.headers.get("accept-encoding", ""):
        pieces, headers["content-encoding"] = asset.zipped, "gzip"
    return StreamingResponse(_one_by_one(pieces), 200, headers, _TYPES[Path(name).suffix])


@router.api_route("/", methods=["GET", "HEAD"])
async def front_page(request: Request, site: TheSite) -> Response:
    """Serve the page, or the log-in at the same address, so that a link's place survives it."""
    if request.state.visitor:
        return Response(_paths()["index.html"].read_bytes(), media_type="text/html")
    return Response((await login_page(site)).body, 401, {"www-authenticate": "Bearer"}, "text/html")


@router.get("/login")
async def login_page(site: TheSite) -> Response:
    """Ask for a name and a password, for the token, or for either, as the station has them."""
    has_token = site.access.needs_token
    ways = {"token": has_token, "user": not has_token or site.accounts.users.all()}
    page = _paths()["login.html"].read_text("utf-8")
    for way in (way for way, is_open in ways.items() if not is_open):
        page = re.sub(rf" *<!-- {way} -->.*?<!-- /{way} -->\n", "", page, flags=re.S)
    return Response(page, media_type="text/html")


@router.get("/welcome")
async def welcome_page() -> Response:
    return Response(_paths()["welcome.html"].read_bytes(), media_type="text/html")


@router.get("/favicon.ico")
async def icon(request: Request, site: TheSite) -> Response:
    return await static("logo.svg", request, site)
