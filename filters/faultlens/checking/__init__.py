"""What can be said of a model before any data."""

from faultlens.checking.report import CheckReport, check

__all__ = ["CheckReport", "check"]
