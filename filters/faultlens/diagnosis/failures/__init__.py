"""The ways in which a part can fail. To add one, subclass `FailureMode` and list it here."""

from faultlens.diagnosis.failures.bias import Bias
from faultlens.diagnosis.failures.drift import Drift
from faultlens.diagnosis.failures.gain import Gain
from faultlens.diagnosis.failures.jump import Jump
from faultlens.diagnosis.failures.mode import Additive, FailureMode
from faultlens.diagnosis.failures.noise import Noise
from faultlens.diagnosis.failures.stuck import Frozen

# The bias is first: the others' signatures are worked out from its own.
FAILURES: dict[str, FailureMode] = {
    mode.name: mode for mode in (Bias(), Drift(), Gain(), Noise(), Frozen(), Jump())
}
ADDITIVE = [mode for mode in FAILURES.values() if isinstance(mode, Additive)]
