"""An alarm in a few words."""

from typing import Any


def is_over(alarm: dict[str, Any]) -> bool:
    return alarm["cleared"] is not None and alarm["kind"] != "outlier"


def finding(alarm: dict[str, Any]) -> str:
    what = f"{alarm['kind']} {alarm['source'] or ' or '.join(alarm['suspects'])}"
    size = "" if alarm["size"] is None else f" {alarm['size']:+.2f} ± {alarm['sigma']:.2f}"
    if not is_over(alarm):
        return f"raised  {what}{size}"
    ending = alarm["ended_by"]
    return f"cleared {what}" if ending == "recovery" else f"ended   {what} ({ending})"
