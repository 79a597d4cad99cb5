"""Webhooks and their deliveries."""

from fastapi import APIRouter

router = APIRouter(tags=["webhooks"])
