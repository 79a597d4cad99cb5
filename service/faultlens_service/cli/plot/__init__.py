"""The picture of a replay: its alarms, their suspects, and the evidence that raised them."""

from faultlens_service.cli.plot.style import STYLE

__all__ = ["STYLE"]
