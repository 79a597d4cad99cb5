"""The plant's whole state has jumped, with no part to blame."""

from faultlens.diagnosis.failures.mode import FailureMode


class Jump(FailureMode):
    name, forgets_state = "jump", True
