"""Which role each route needs. `make_app` puts every router of the API behind one of these."""

from typing import Annotated, Any, TypeAlias

from fastapi import Depends, Request

from spectrod.control.users import ROLES, Role
from spectrod.store.audit import Actor
from spectrod.web.access import RefusalError


async def _visitor(request: Request) -> Actor:
    visitor: Actor = request.state.visitor
    return visitor


Visitor: TypeAlias = Annotated[Actor, Depends(_visitor)]
"""Who asks. With the token, or on loopback without logging in, it has no name and no role."""


def require(visitor: Actor, role: Role) -> None:
    """Refuse anyone but a user of this role or a higher one."""
    if visitor.role not in ROLES[ROLES.index(role) :]:
        who = {"viewer": "a user", "operator": "an operator", "engineer": "an engineer"}[role]
        raise RefusalError(403, f"this needs {who} who has logged in")


def _needs(role: Role) -> Any:
    async def check(visitor: Visitor) -> None:
        require(visitor, role)

    return Depends(check)


async def _open_to_token(request: Request, visitor: Visitor) -> None:
    if visitor.role and request.method not in ("GET", "HEAD"):
        require(visitor, "operator")


VIEWER, OPERATOR, ENGINEER = map(_needs, ROLES)
WITH_TOKEN = Depends(_open_to_token)
"""For the routes that the token has always opened: viewers read them, and operators act too."""
