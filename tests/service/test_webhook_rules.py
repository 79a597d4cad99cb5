"""The target guard and the waits, as functions. No name is looked up and no connection made."""

import socket
import time
from email.utils import formatdate

import pytest

from faultlens_service.errors import RefusedTargetError, SetupError
from faultlens_service.notify.guard import TargetGuard, parse_url
from faultlens_service.notify.posting import retry_after
from faultlens_service.notify.sender import backoff

URL = parse_url("https://user:hush@Pager.Example./hush?hush")


def guard(allow, *addresses):
    return TargetGuard(allow, resolve=lambda host: list(addresses))


@pytest.mark.parametrize("allow", ["", "pager.example", "0.0.0.0/0,::/0"])
@pytest.mark.parametrize(
    "address",
    [
        "169.254.7.7",
        "fe80::7",
        "fe80::7%eth0",
        "::ffff:169.254.7.7",
        "::169.254.7.7",
        "64:ff9b::a9fe:707",
        "2002:a9fe:707::",
        "0.0.0.0",
        "::",
        "224.0.0.7",
    ],
)
def test_a_name_with_any_link_local_address_is_refused_even_if_listed(allow, address):
    with pytest.raises(RefusedTargetError, match=r"^url: pager\.example is ") as refusal:
        guard(allow, "10.0.0.7", address).addresses(URL)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("address", ["127.0.0.1", "::1", "10.0.0.7", "fd12::7", "203.0.113.7"])
def test_loopback_and_private_receivers_work_unless_the_list_leaves_them_out(address):
    for allow in ("", "PAGER.example", f"other.example, {address}"):
        assert guard(allow, address).addresses(URL) == [address]
    for allow in ("other.example", "example", "192.168.0.0/16"):
        with pytest.raises(RefusedTargetError, match="allow-list"):
            guard(allow, address).addresses(URL)


def test_only_the_listed_ones_of_a_names_addresses_are_used():
    chosen = guard("10.0.0.0/8", "::1", "::ffff:10.0.0.7", "192.168.0.7").addresses(URL)
    assert chosen == ["::ffff:10.0.0.7"]


def test_a_name_is_checked_again_each_time():
    answers = iter([["10.0.0.7"], ["169.254.7.7"]])
    changing = TargetGuard("", resolve=lambda host: next(answers))
    changing.admit(URL)
    with pytest.raises(RefusedTargetError, match="link-local"):
        changing.addresses(URL)


def test_a_name_that_does_not_resolve_yet_is_admitted_unless_the_list_needs_its_address():
    def unknown(host):
        raise socket.gaierror

    TargetGuard("pager.example", unknown).admit(URL)
    with pytest.raises(RefusedTargetError, match="allow-list"):
        TargetGuard("10.0.0.0/8", unknown).admit(URL)


@pytest.mark.parametrize("allow", ["https://pager.example", "pager.example:443", "*.example"])
def test_a_list_that_would_never_match_is_refused(allow):
    with pytest.raises(SetupError, match="allow-list"):
        TargetGuard(allow)


def test_retry_after_is_seconds_or_a_date_and_at_most_an_hour():
    assert [retry_after(text) for text in ("120", "1e9", "inf")] == [120, 3600, 3600]
    assert retry_after(formatdate(time.time() + 1800, usegmt=True)) == pytest.approx(1800, abs=300)
    for useless in ("", "soon", "-5", "nan", formatdate(0), "Mon, 1 Jan 99999999999 00:00:00 GMT"):
        assert retry_after(useless) == 0


@pytest.mark.parametrize(("failures", "longest"), [(1, 1), (2, 2), (5, 16), (7, 60), (5000, 60)])
def test_backoff_doubles_up_to_a_minute(failures, longest):
    assert 0.8 * longest <= backoff(failures) <= longest
