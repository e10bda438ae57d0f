"""Logging in and out, and the first engineer's link. These need no log-in themselves."""

from typing import Annotated, TypeAlias

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from spectrod.control.commands import Person
from spectrod.control.users import User
from spectrod.web.access import RefusalError
from spectrod.web.api.actions import StrictBody
from spectrod.web.site import Site, TheSite, as_response, hashing

router = APIRouter(tags=["users"])

Password: TypeAlias = Annotated[str, Field(max_length=1000)]


class LogIn(BaseModel):
    """Either the station's token, or a user's name and password."""

    token: str | None = None
    name: Person = ""
    password: Password = ""


class Welcome(StrictBody):
    code: Password
    name: Person
    password: Password


def with_session(site: Site, request: Request, user: User | None) -> Response:
    """An empty answer with the cookie of a user, or with None that of the token."""
    response, (value, lasts_s) = as_response(None), site.access.new_session(user)
    is_secure = request.url.scheme == "https" or "https:" in request.headers.get("origin", "")
    response.set_cookie(
        site.access.cookie, value, lasts_s, httponly=True, samesite="lax", secure=is_secure
    )
    return response


def verified(site: Site, request: Request, name: str, password: str) -> User:
    """The user of this password. Call it from a `hashing` endpoint."""
    address = request.client.host if request.client else ""
    site.guesses.check(name, address)
    if user := site.accounts.users.verify(name, password):
        return user
    site.guesses.failed(name, address)
    site.accounts.note_failed_login(address)
    raise RefusalError(401, "the name or the password is wrong")


@router.post("/session", status_code=204)
async def log_in(body: LogIn, request: Request, site: TheSite) -> Response:
    """Exchange the token, or a name and its password, for a cookie."""
    if body.token is not None:
        if not site.access.is_token(body.token.strip()):
            raise RefusalError(401, "that is not this station's token")
        return with_session(site, request, None)
    if not body.name:
        raise RefusalError(422, "give a token, or a name and a password")
    user = await site.hashing.run(lambda: verified(site, request, body.name, body.password))
    return with_session(site, request, user)


@router.delete("/session", status_code=204)
async def log_out(site: TheSite) -> Response:
    response = as_response(None)
    response.delete_cookie(site.access.cookie)
    return response


@router.post("/welcome", status_code=204)
@hashing
def welcome(body: Welcome, request: Request, site: TheSite) -> Response:
    """Become the first engineer, with the code of the link that `spectrod start` printed."""
    return with_session(site, request, site.accounts.accept(body.code, body.name, body.password))
