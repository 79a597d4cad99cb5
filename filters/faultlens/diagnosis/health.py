"""Is the model right? The size and whiteness of each output's residual, and what they suggest."""

from dataclasses import asdict, dataclass
from typing import Any

from faultlens.arrays import Records

_ENOUGH = 50  # samples: with fewer, a size is not known to a tenth
# Smaller departures cost the alarms little.
_SIZE_RATIO = 1.35
_CORRELATION = 0.25
_SURE = 3.0  # each must also pass this many of its own sigmas, or it may be chance


@dataclass(frozen=True)
class OutputHealth:
    """Over the last few thousand samples. A right model gives 0, 1 and 0."""

    mean: float
    size: float  # root mean square
    correlation: float  # of each residual with the one before


@dataclass(frozen=True)
class Health:
    outputs: dict[str, OutputHealth]  # those with enough residuals to judge
    advice: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def assess(names: tuple[str, ...], moments: Records, *, widened: bool) -> Health:
    """widened: whether the noise was made too large on purpose, as by a fit."""
    outputs, verdicts = {}, dict[str, list[str]]()
    sums = (moments[field].tolist() for field in ("weight", "total", "squares", "products"))
    for name, weight, total, squares, products in zip(names, *sums, strict=True):
        if weight < _ENOUGH:
            continue
        correlation = products / squares if squares else 0.0
        health = OutputHealth(total / weight, (squares / weight) ** 0.5, correlation)
        outputs[name] = health
        if widened and health.size < 1 / _SIZE_RATIO:
            continue
        if verdict := _verdict(health, weight):
            verdicts.setdefault(verdict, []).append(
                f"{name} (size {health.size:.2f}, correlation {health.correlation:+.2f})"
            )
    advice = [
        f"{verdict}: see the residuals of {', '.join(who)}." for verdict, who in verdicts.items()
    ]
    return Health(outputs, advice)


def _verdict(health: OutputHealth, samples: float) -> str | None:
    """A filter that lags the plant has residuals that follow each other; one that chases the
    noise has residuals that alternate."""
    ratio = max(_SIZE_RATIO, 1 + _SURE / (2 * samples) ** 0.5)
    limit = max(_CORRELATION, _SURE / samples**0.5)
    large, small = health.size > ratio, health.size < 1 / ratio
    if health.correlation > limit:
        return "R looks too large" if small else "Q looks too small, or the dynamics are off"
    if health.correlation < -limit:
        return "Q looks too large" if small else "R looks too small"
    if large:
        return "R looks too small, or both Q and R"
    return "R looks too large, or both Q and R" if small else None
