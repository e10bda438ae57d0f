"""The gate in front of every request: access, size limits, and the headers that confine a page."""

import asyncio

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spectrod.web.access import Access, RefusalError

MAX_BODY_BYTES = 16 * 1024
MAX_URL_BYTES = 4 * 1024
BODY_TIMEOUT_S = 10.0

# plotly writes style elements and attributes of its own.
POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": POLICY,
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
_FRONT_PAGES = ("/", "/login", "/welcome")
_PUBLIC = (*_FRONT_PAGES, "/favicon.ico", "/api/v1/session", "/api/v1/welcome")
_ASKS_FOR = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}}


def refusal(status: int, reason: str) -> Response:
    return JSONResponse({"detail": reason}, status, _ASKS_FOR.get(status))


async def _body(request: Request) -> bytes:
    too_large = RefusalError(413, f"a request's body has at most {MAX_BODY_BYTES} bytes")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = b""
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            async for chunk in request.stream():
                if len(body := body + chunk) > MAX_BODY_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise RefusalError(408, "the request's body did not arrive") from None
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if body and kind != "application/json":
        raise RefusalError(415, "send JSON, with the header Content-Type: application/json")
    return body


class AccessMiddleware:
    """Checks each request before the application sees it, and adds headers to each answer."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    def _check(self, request: Request) -> None:
        path, access = request.scope["path"], self._access
        if len(request.scope["raw_path"]) + len(request.scope["query_string"]) > MAX_URL_BYTES:
            raise RefusalError(414, f"an address has at most {MAX_URL_BYTES} bytes")
        access.check_host(request.headers.get("host", ""))
        access.check_origin(request.headers, is_front_page=path in _FRONT_PAGES)
        session = request.cookies.get(access.cookie, "")
        request.state.visitor = access.identify(request.headers.get("authorization", ""), session)
        if not (request.state.visitor or path in _PUBLIC or path.startswith("/static/")):
            raise RefusalError(401, "log in, or send the header Authorization: Bearer TOKEN")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        request = Request(scope, receive)
        try:
            self._check(request)
            # An upload's route checks the role, and then reads the body within limits of its own.
            is_upload = request.method == "PUT" and scope["path"].startswith(
                "/api/v1/calibrations/"
            )
            unread = [] if is_upload else [{"type": "http.request", "body": await _body(request)}]
        except RefusalError as error:
            await refusal(error.status, str(error))(scope, receive, send_confined)
        else:
            await self._app(scope, receive_again, send_confined)
