"""Routes whose usual request skips FastAPI's dependencies, which cost more than a sample does."""

from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

from faultlens_service.api.auth import authorize

# Gives None for a request that is at all unusual, which then goes the long way.
Shortcut = Callable[[Request], Awaitable[Response | None]]


def with_shortcut(shortcut: Shortcut) -> type[APIRoute]:
    class Route(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            long_way = super().get_route_handler()

            async def handle(request: Request) -> Response:
                await authorize(request)
                return await shortcut(request) or await long_way(request)

            return handle

    return Route
