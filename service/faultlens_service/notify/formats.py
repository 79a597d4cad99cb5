"""What each format's module provides."""

from typing import Any, Protocol

from faultlens_service.notify import alertmanager, slack, standard
from faultlens_service.store.deliveries import Delivery, Message
from faultlens_service.store.webhooks import FormatName


class Format(Protocol):
    def sends(self, message: Message) -> bool:
        """Whether this kind of receiver has a use for the message."""

    def body(self, delivery: Delivery) -> Any:
        """The JSON to post now."""


FORMATS: dict[FormatName, Format] = {
    "standard": standard,
    "alertmanager": alertmanager,
    "slack": slack,
}
