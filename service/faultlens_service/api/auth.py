"""What each route asks of its caller, whom `guard` has identified.

A route takes a `Reader`, a `Writer` or an `Admin`. One that takes none is for admins of every
plant, and one under /plants/{id} is always for that plant's tokens only.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends
from fastapi.dependencies.models import Dependant
from starlette.requests import HTTPConnection

from faultlens_service.access import Caller, ForbiddenError, Role

__all__ = ["Admin", "Caller", "Reader", "Writer", "authorize"]


@dataclass(frozen=True)
class _Needs:
    role: Role

    async def __call__(self, connection: HTTPConnection) -> Caller:
        caller: Caller = connection.state.caller
        caller.require_role(self.role)
        return caller


Reader = Annotated[Caller, Depends(_Needs(Role.READER))]
Writer = Annotated[Caller, Depends(_Needs(Role.WRITER))]
Admin = Annotated[Caller, Depends(_Needs(Role.ADMIN))]


async def authorize(connection: HTTPConnection) -> None:
    """Raise unless the caller may use the route that was matched."""
    route = connection.scope["route"]
    caller: Caller = connection.state.caller
    roles = list(_roles(route.dependant))
    caller.require_role(max(roles, default=Role.ADMIN))
    if "/plants/{id}" in route.path:
        caller.require_plant(connection.path_params["id"])
    elif not roles and caller.plants is not None:
        raise ForbiddenError("This needs a token that is not limited to some plants.")


def _roles(dependant: Dependant) -> Iterator[Role]:
    for dependency in dependant.dependencies:
        if isinstance(dependency.call, _Needs):
            yield dependency.call.role
        yield from _roles(dependency)
