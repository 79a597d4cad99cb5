"""A client for a running service. docs/protocols.md shows its use."""

from faultlens_service.client.client import Client
from faultlens_service.client.link import ClientError
from faultlens_service.client.writer import Writer

__all__ = ["Client", "ClientError", "Writer"]
