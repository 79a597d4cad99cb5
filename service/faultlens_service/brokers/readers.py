"""The readers that the settings ask for. Each broker's package is loaded only if it is used."""

from collections.abc import Callable, Coroutine, Iterator

from faultlens_service.brokers.config import parse_mqtt, parse_nats
from faultlens_service.brokers.ledger import Ledger, Plumbing
from faultlens_service.ingest.monitors import Monitors
from faultlens_service.settings import Settings
from faultlens_service.store.database import Database


def check(settings: Settings) -> None:
    if settings.mqtt:
        parse_mqtt(settings.mqtt)
    if settings.nats:
        parse_nats(settings.nats)


def jobs(
    settings: Settings, database: Database, monitors: Monitors, announce: Callable[[str], None]
) -> Iterator[Coroutine[None, None, None]]:
    plumbing = Plumbing(database, monitors, announce, settings.gather_wait)
    if settings.mqtt:
        from faultlens_service.brokers.mqtt import MqttReader

        mqtt = parse_mqtt(settings.mqtt)
        yield MqttReader(mqtt, Ledger("mqtt", plumbing, stamps=mqtt.address.stamps)).read_forever()
    if settings.nats:
        from faultlens_service.brokers.jetstream import JetStreamReader

        nats = parse_nats(settings.nats)
        ledger = Ledger("nats", plumbing, stamps=nats.address.stamps)
        yield JetStreamReader(nats, ledger).read_forever()
