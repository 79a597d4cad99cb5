"""What --mqtt and --nats say. Reading them needs neither broker's package."""

from dataclasses import dataclass
from importlib.util import find_spec

from faultlens_service.brokers.address import Address, Scheme, parse_address
from faultlens_service.brokers.topics import Pattern, parse_patterns
from faultlens_service.errors import SetupError

TOPICS = ("faultlens/samples/{plant}", "faultlens/samples/{plant}/{signal}")
ALARMS = "faultlens/alarms"
PARTITIONS = 16


@dataclass(frozen=True, slots=True)
class MqttConfig:
    address: Address
    client: str
    patterns: list[Pattern]
    alarms: str  # empty for none


@dataclass(frozen=True, slots=True)
class NatsConfig:
    address: Address
    prefix: str
    partitions: int
    replicas: int


def parse_mqtt(url: str) -> MqttConfig:
    schemes = {"mqtt": Scheme(1883, tls=False), "mqtts": Scheme(8883, tls=True)}
    address = parse_address("--mqtt", url, schemes, ("topic", "alarms", "client"))
    options = address.options
    if len(address.servers) > 1:
        raise options.error("name one broker. A session lives on one.")
    if address.password is not None and address.user is None:
        raise options.error("a password needs a user, as in mqtt://user@host.")
    alarms = options.text("alarms", ALARMS).removesuffix("/")
    patterns = parse_patterns(options.every("topic") or TOPICS, alarms)
    _require("paho", "paho-mqtt", "mqtt")
    return MqttConfig(address, options.name("client", "faultlens"), patterns, alarms)


def parse_nats(url: str) -> NatsConfig:
    schemes = {"nats": Scheme(4222, tls=False), "tls": Scheme(4222, tls=True)}
    address = parse_address("--nats", url, schemes, ("prefix", "partitions", "replicas"))
    options = address.options
    _require("nats", "nats-py", "nats")
    return NatsConfig(
        address,
        options.name("prefix", "faultlens"),
        options.count("partitions", PARTITIONS, 1000),
        options.count("replicas", 1, 5),
    )


def _require(module: str, package: str, extra: str) -> None:
    if find_spec(module) is None:
        raise SetupError(f"--{extra} needs {package}. Run: pip install 'faultlens[{extra}]'")
