"""Marks what the diagnosis should do, and does not yet. The manual lists each as a limit."""

import pytest


def shortfall(reason):
    return pytest.mark.xfail(reason=reason, raises=(AssertionError, ValueError), strict=True)
