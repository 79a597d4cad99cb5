"""What a page needs to know before it shows anything."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from faultlens_service.access import ANYONE
from faultlens_service.api.auth import Reader
from faultlens_service.api.common import reply

router = APIRouter(tags=["operations"])


class Me(BaseModel):
    role: Literal["admin", "writer", "reader"]
    tokens: bool = Field(description="Whether the service needs a token.")
    demo: bool = Field(description="Whether this is `faultlens demo`.")
    plants: list[str] | None = Field(description="Those that the token is for, or null for all.")


@router.get("/me", response_model=Me)
async def get_me(caller: Reader, request: Request) -> Response:
    """What the caller may do."""
    return reply(
        {
            "role": caller.role.name.lower(),
            "tokens": caller is not ANYONE,
            "demo": request.app.state.switches is not None,
            "plants": None if caller.plants is None else sorted(caller.plants),
        }
    )
