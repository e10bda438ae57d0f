"""The users and their passwords."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from spectrod.control.commands import Person, Remark
from spectrod.control.users import Role
from spectrod.web.access import RefusalError
from spectrod.web.api.actions import StrictBody
from spectrod.web.api.session import Password, verified, with_session
from spectrod.web.roles import ENGINEER, Visitor
from spectrod.web.site import TheSite, as_response, hashing

router = APIRouter(tags=["users"])


class Account(BaseModel):
    name: str
    role: Role


class OnUser(StrictBody):
    name: Person
    reason: Remark = ""


class AccountChange(OnUser):
    """A new user needs both a role and a password."""

    role: Role | None = None
    password: Password | None = None


class PasswordChange(StrictBody):
    old: Password
    new: Password


@router.get("/users", response_model=list[Account], dependencies=[ENGINEER])
async def users(site: TheSite) -> Response:
    return as_response([Account(name=u.name, role=u.role) for u in site.accounts.users.all()])


@router.post("/users", status_code=204, dependencies=[ENGINEER])
@hashing
def put_user(body: AccountChange, visitor: Visitor, site: TheSite) -> None:
    """Add a user, or change a role or a password. A new password logs that user out."""
    site.accounts.put(body.name, body.role, body.password, visitor, body.reason)


@router.post("/users/remove", status_code=204, dependencies=[ENGINEER])
@hashing
def remove_user(body: OnUser, visitor: Visitor, site: TheSite) -> None:
    site.accounts.remove(body.name, visitor, body.reason)


@router.post("/password", status_code=204)
@hashing
def password(body: PasswordChange, request: Request, visitor: Visitor, site: TheSite) -> Response:
    """Change your own password. That logs you out everywhere else."""
    try:
        verified(site, request, visitor.name, body.old)
    except RefusalError as error:
        if error.status != 401:
            raise
        raise RefusalError(400, "the present password is wrong") from None
    return with_session(site, request, site.accounts.put(visitor.name, None, body.new, visitor))
