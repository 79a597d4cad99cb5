"""Marks what the diagnosis should do, and does not yet."""

import pytest


def shortfall(reason):
    return pytest.mark.xfail(reason=reason, raises=(AssertionError, ValueError), strict=False)
