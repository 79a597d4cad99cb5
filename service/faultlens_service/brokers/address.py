"""A broker's URL. It may hold a password, so no message repeats it."""

import math
import re
import ssl
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from faultlens_service.errors import SetupError

COMMON_OPTIONS = ("ca", "cert", "key", "password_file", "stamp", "takeover")
TAKEOVER_SECONDS = 5.0  # well within the 10 s after which a plant is called silent


@dataclass(frozen=True, slots=True)
class Scheme:
    port: int
    tls: bool


@dataclass(frozen=True, slots=True)
class Options:
    flag: str
    given: Mapping[str, list[str]]

    def error(self, text: str) -> SetupError:
        return SetupError(f"{self.flag}: {text}")

    def every(self, option: str) -> list[str]:
        return self.given.get(option, [])

    def text(self, option: str, default: str = "") -> str:
        if len(values := self.every(option)) > 1:
            raise self.error(f"{option} is given {len(values)} times. Give it once.")
        return values[0] if values else default

    def name(self, option: str, default: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,60}", name := self.text(option, default)):
            raise self.error(f"{option} must be 1 to 60 letters, digits, dashes or underscores.")
        return name

    def number(self, option: str, default: float, least: float, most: float) -> float:
        try:
            number = float(self.text(option, str(default)))
        except SetupError:
            raise
        except ValueError:
            number = math.nan
        if not least <= number <= most:
            raise self.error(f"{option} must be a number from {least:g} to {most:g}.")
        return number

    def count(self, option: str, default: int, most: int) -> int:
        if not float(number := self.number(option, default, 1, most)).is_integer():
            raise self.error(f"{option} must be a whole number.")
        return int(number)


@dataclass(frozen=True, slots=True)
class Address:
    servers: list[tuple[str, int]]
    user: str | None = field(repr=False)  # alone, it is a token
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    takeover: float
    stamps: bool  # whether a lone sample with no time gets the time at which it came
    options: Options

    @property
    def places(self) -> list[str]:
        return [f"[{h}]:{port}" if ":" in h else f"{h}:{port}" for h, port in self.servers]

    def __str__(self) -> str:
        return ", ".join(self.places)


def parse_address(
    flag: str, url: str, schemes: Mapping[str, Scheme], own_options: Collection[str]
) -> Address:
    scheme, _, rest = url.strip().partition("://")
    authority, _, query = rest.partition("?")
    credentials, _, hosts = authority.removesuffix("/").rpartition("@")
    try:
        kind = schemes[scheme.lower()]
        servers = [_server(host, kind.port) for host in hosts.split(",")]
    except (KeyError, ValueError):
        forms = " or ".join(f"{name}://user:password@host:{s.port}" for name, s in schemes.items())
        raise SetupError(
            f"{flag} must be a URL like {forms}, with no path. Write a ? in a password as %3F."
        ) from None
    options = _options(flag, query, sorted([*own_options, *COMMON_OPTIONS]))
    user, colon, written = credentials.partition(":")
    password = _read_password(options) or (unquote(written) if colon else None)
    takeover = options.number("takeover", TAKEOVER_SECONDS, 0.5, 3600)
    if (stamp := options.text("stamp", "step")) not in ("step", "arrival"):
        raise options.error("stamp must be step or arrival.")
    tls, stamps = _tls(options, kind), stamp == "arrival"
    return Address(servers, unquote(user) or None, password, tls, takeover, stamps, options)


def _server(text: str, default_port: int) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.netloc != text or not re.fullmatch(r"[\w.:%-]+", parts.hostname):
        raise ValueError
    return parts.hostname, parts.port or default_port


def _options(flag: str, query: str, known: list[str]) -> Options:
    given: dict[str, list[str]] = {}
    # Not parse_qs: in a topic, + is a wildcard and no space.
    for number, pair in enumerate(filter(None, query.split("&")), 1):
        name, _, value = pair.partition("=")
        if name not in known:
            shown = f'"{name}"' if "@" not in query else number  # or it is a piece of a password
            raise SetupError(f"{flag}: option {shown} is not one of {', '.join(known)}.")
        given.setdefault(name, []).append(unquote(value))
    return Options(flag, given)


def _read_password(options: Options) -> str | None:
    if not (path := options.text("password_file")):
        return None
    try:
        return Path(path).read_text(encoding="utf-8-sig").strip("\r\n")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8 text")
        raise options.error(f"cannot read password_file {path}: {cause}.") from None


def _tls(options: Options, scheme: Scheme) -> ssl.SSLContext | None:
    ca, cert, key = (options.text(name) or None for name in ("ca", "cert", "key"))
    if not scheme.tls:
        if ca or cert or key:
            raise options.error("ca, cert and key are for TLS, and this URL's scheme has none.")
        return None
    if key and not cert:
        raise options.error("key needs cert.")
    try:
        context = ssl.create_default_context(cafile=ca)
        if cert:
            context.load_cert_chain(cert, key, password="")  # or OpenSSL would ask the terminal
    except (OSError, ValueError) as error:
        files = ", ".join(filter(None, (ca, cert, key)))
        raise options.error(f"cannot load {files}: {getattr(error, 'strerror', error)}.") from None
    return context
