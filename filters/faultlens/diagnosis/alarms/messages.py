"""One sentence about an episode, for an operator."""

from datetime import UTC, datetime, timedelta

from faultlens.diagnosis.alarms.alarm import Ending
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.failures import FAILURES
from faultlens.model.values import listed
from faultlens.telemetry.batch import MICROSECONDS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Told by size, so that a sentence does not depend on how the times were written.
_UNIX_SECONDS = (1e9, 1e11)
_MOST_RIVALS = 3  # other suspects that a sentence names; the record has them all
_ENDINGS: dict[Ending, str] = {
    "recovery": "cleared at {}",
    "gap": "ended at {}, as it did not show again after a gap in the data",
    "model_change": "ended at {} by a change of model, and may still be there",
    "reset": "ended at {} by a reset, and may still be there",
    "maintenance": "ended at {} by maintenance, and may still be there",
    "deletion": "ended at {} because the plant was deleted",
}


def moment(time: int) -> str:
    if _UNIX_SECONDS[0] <= time / MICROSECONDS < _UNIX_SECONDS[1]:
        return f"{_EPOCH + timedelta(microseconds=time):%Y-%m-%d %H:%M:%S} UTC"
    return f"t = {time / MICROSECONDS:.12g} s"


def ending_words(ending: Ending, cleared: int) -> str:
    """Only a recovery says that the trouble is over."""
    return _ENDINGS[ending].format(moment(cleared))


def describe(episode: Episode, cleared: int | None, ending: Ending | None) -> str:
    start = moment(episode.start)
    if episode.kind == "outlier":
        sentence = _outlier(episode, start)
    else:
        span = f"since {start}"
        if cleared is not None and ending is not None:
            span = f"from {start} ({ending_words(ending, cleared)})"
        sentence = f"{_lasting(episode, cleared is None)} {span}"
    if episode.kind == "model_mismatch" and episode.suspects:
        *others, last = episode.suspects
        sentence += f", most of all in {', '.join(others)}{' and ' * bool(others)}{last}"
    elif episode.usual is not None and len(episode.suspects) > 1:
        sentence += f", and {listed(episode.suspects[1:], _MOST_RIVALS)} moved with it"
    elif len(episode.suspects) > 1:
        others, rest = episode.suspects[1 : 1 + _MOST_RIVALS], episode.suspects[1 + _MOST_RIVALS :]
        named = " or ".join(others) + (f" or {len(rest)} more" if rest else "")
        sentence += f", though {named} would explain it about as well"
    return f"{sentence}{episode.remark}."


def _amount(episode: Episode) -> str:
    rounded = float(f"{abs(episode.size or 0):.3g}")
    return f"{rounded:g} {episode.unit}".rstrip()


def _signed(episode: Episode) -> str:
    return ("-" if (episode.size or 0) < 0 else "+") + _amount(episode)


def _side(episode: Episode) -> str:
    return "low" if (episode.size or 0) < 0 else "high"


def _outlier(episode: Episode, start: str) -> str:
    if episode.fault is not None:
        return f"The estimate of {episode.suspects[0]} was briefly {_signed(episode)} at {start}"
    return f"{episode.suspects[0]} was briefly {_amount(episode)} too {_side(episode)} at {start}"


def _lasting(episode: Episode, active: bool) -> str:
    has, was = ("has ", "has been") if active else ("", "was")
    if episode.kind == "model_mismatch":
        blame = "" if episode.suspects else ", with no one sensor or actuator to blame,"
        return f"The plant {was} at odds with its model{blame}"
    name = episode.suspects[0]
    if episode.kind == "no_data":
        return f"{name} {has}sent no value"
    if episode.usual is not None:
        side = "below" if (episode.size or 0) < 0 else "above"
        usual = f"{episode.usual:g} {episode.unit}".rstrip()
        return f"{name} {was} {_amount(episode)} {side} its steady value of {usual}"
    if episode.failure == "gain" and episode.kind == "sensor_fault" and episode.ratio is not None:
        return f"{name} {has}read {abs(episode.ratio):.0%} {'low' if episode.ratio < 0 else 'high'}"
    if episode.failure and (phrase := FAILURES[episode.failure].phrase):
        sizes = {"amount": _amount(episode), "signed": _signed(episode)}
        share = f"{1 + (episode.ratio or 0.0):.0%}"
        return phrase.format(name=name, has=has, was=was, share=share, **sizes)
    if episode.fault is not None or episode.kind == "process_fault":
        return f"{name} {was} present, at {_signed(episode)},"
    if episode.kind == "actuator_fault":
        side = "less" if (episode.size or 0) < 0 else "more"
        return f"{name} {has}delivered {_amount(episode)} {side} than asked"
    return f"{name} {has}read {_amount(episode)} {_side(episode)}"
