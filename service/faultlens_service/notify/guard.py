"""Which addresses a webhook may reach."""

import re
import socket
from collections.abc import Callable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

import httpx

from faultlens_service.errors import RefusedTargetError, SetupError

Address = IPv4Address | IPv6Address
Resolver = Callable[[str], list[str]]

# Clouds keep their credentials at a link-local address, but for these two.
METADATA = (ip_address("fd00:ec2::254"), ip_address("100.100.100.200"))
# IPv6 addresses that end in the IPv4 address which they reach.
EMBEDDING = (IPv6Network("::ffff:0:0/96"), IPv6Network("64:ff9b::/96"), IPv6Network("::/96"))

_NAME = re.compile(r"(?=.{1,253}$)([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}")
_IPV6 = re.compile(r"[0-9a-fA-F]*:[0-9a-fA-F:.]+")  # with no zone, which only link-local ones need


def parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        # Reading `host` checks an international name.
        has_host = url.host and (_NAME.fullmatch(host_of(url)) or _IPV6.fullmatch(url.host))
        has_port = url.port is None or 0 < url.port < 65536
        if url.scheme in ("http", "https") and has_host and has_port:
            return url
    except (httpx.InvalidURL, ValueError):
        pass  # the library's message may quote a secret part
    raise RefusedTargetError("must be like https://host/path or http://host:port/path.")


def host_of(url: httpx.URL) -> str:
    return url.raw_host.decode("ascii").lower().removesuffix(".")


def _look_up(host: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def _reached(address: Address) -> Address:
    if isinstance(address, IPv4Address) or address.is_loopback:
        return address
    if any(address in network for network in EMBEDDING):
        return IPv4Address(address.packed[-4:])
    return address.sixtofour or IPv6Address(address.packed)  # without its zone


class TargetGuard:
    def __init__(self, allow: str, resolve: Resolver = _look_up) -> None:
        """`allow` holds names, addresses and networks, between commas. Empty allows any."""
        self._resolve = resolve
        self._names: set[str] = set()
        self._networks: list[IPv4Network | IPv6Network] = []
        for entry in allow.lower().replace(",", " ").split():
            try:
                self._networks.append(ip_network(entry, strict=False))
            except ValueError:
                if not _NAME.fullmatch(entry.removesuffix(".")):
                    raise SetupError(
                        "The webhook allow-list takes host names, addresses and networks between "
                        "commas, such as hooks.slack.com,10.0.0.0/8, with no scheme, port or *."
                    ) from None
                self._names.add(entry.removesuffix("."))

    def admit(self, url: httpx.URL) -> None:
        """Refuse a new webhook that could never be called. Its name may not resolve yet."""
        try:
            self.addresses(url)
        except OSError:
            if not self._allows_by_name(url):
                raise self._not_listed(url) from None

    def addresses(self, url: httpx.URL) -> list[str]:
        """Where the URL may be reached. Connect to these: a second look-up could give others.

        Raises OSError if the name does not resolve.
        """
        named = self._allows_by_name(url)
        if not named and not self._networks:
            raise self._not_listed(url)
        allowed = []
        for text in dict.fromkeys(self._resolve(url.raw_host.decode("ascii"))):
            address = _reached(ip_address(text))
            if address.is_link_local or address in METADATA:
                raise RefusedTargetError(
                    f"{host_of(url)} is a link-local or cloud metadata address, which is never "
                    "called. Give the receiver's routed address."
                )
            if address.is_unspecified or address.is_multicast:
                raise RefusedTargetError(f"{host_of(url)} is not the address of one host.")
            if named or any(address in network for network in self._networks):
                allowed.append(text)
        if not allowed:
            raise self._not_listed(url)
        return allowed

    def _allows_by_name(self, url: httpx.URL) -> bool:
        return host_of(url) in self._names or not (self._names or self._networks)

    def _not_listed(self, url: httpx.URL) -> RefusedTargetError:
        return RefusedTargetError(
            f"{host_of(url)} is not on the service's allow-list, FAULTLENS_WEBHOOK_ALLOW."
        )
