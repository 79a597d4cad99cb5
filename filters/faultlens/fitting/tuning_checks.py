"""What tuning the noise cannot mend: spikes in the records, and a plant that is not the model's."""

from collections.abc import Sequence

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.fitting.likelihood import Likelihood
from faultlens.model import Model
from faultlens.model.values import listed
from faultlens.monitor import Monitor
from faultlens.telemetry.batch import Batch

_USUAL = 0.95  # the quantile of the errors' sizes that spikes cannot move: about 2 sigmas
_SPIKE = 4.0  # times that size: about 8 sigmas, as in a fit with no model
_LONGEST_SPIKE = 3  # samples: the default on-delay, after which it is a fault
_MOST_CORRELATION = 0.3  # less inflates the variance of a mean by under a factor of two
_MOST_MEAN = 0.3  # sigmas: just past the slack that the tests for small faults allow
_CHANCE_SIGMAS = 4.0  # standard errors; a short record passes the two above by chance
_MOST_IN_ALARM = 0.01  # of the samples: far more than false alarms explain


def leave_out_spikes(likelihood: Likelihood, model: Model, warnings: list[str]) -> None:
    """One outlier would otherwise set a variance by itself."""
    left_out = likelihood.left_out

    def outlying() -> Mask:
        sizes = np.abs(np.divide(*likelihood.errors(model)))
        known = [column[np.isfinite(column)] for column in sizes.T]
        usual = np.array([np.quantile(column, _USUAL) if len(column) else 0.0 for column in known])
        return np.asarray((sizes > _SPIKE * usual) & (usual > 0))

    found = outlying()
    for _ in range(_LONGEST_SPIKE):
        if not found.any():
            break
        # A spike drags the estimate with it, so only the first row of each run is its cause.
        rows = np.asarray(found.any(axis=1))
        left_out |= found & (rows & ~np.append(False, rows[:-1]))[:, None]
        found = outlying()
    # What goes on for longer is a change of level, and leaving it out would only put it off.
    for _ in range(_LONGEST_SPIKE):
        found[:-1] |= found[1:] & left_out[:-1]
    left_out &= ~found
    if left_out.any():
        counts = zip(model.outputs, left_out.sum(axis=0), strict=True)
        where = listed([f"{number} in {name}" for name, number in counts if number])
        warnings.append(f"Outliers were left out: {where}.")


def misfits(outputs: Sequence[str], residuals: Matrix) -> list[str]:
    """With the best Q and R, a right model leaves residuals that are white and have no mean."""
    wrong = []
    for name, column in zip(outputs, residuals.T, strict=True):
        values = column[np.isfinite(column)]
        if len(values) < 2 or not values.any():
            continue
        chance = _CHANCE_SIGMAS / np.sqrt(len(values))
        correlation = values[1:] @ values[:-1] / (values @ values)
        if abs(correlation) > max(_MOST_CORRELATION, chance) or abs(values.mean()) > max(
            _MOST_MEAN, chance
        ):
            wrong.append(name)
    if not wrong:
        return []
    return [
        f"The residuals of {listed(wrong)} are still not white noise. Check the model's dynamics "
        "and offsets, and whether a zero in Q should be a variance."
    ]


def share_in_alarm(
    model: Model, times: Sequence[Integers], tables: Sequence[Matrix], warnings: list[str]
) -> float:
    alarms = [Monitor(model).run(Batch(*each))["alarm"] for each in zip(times, tables, strict=True)]
    share = float(np.mean(np.concatenate(alarms) > 0))
    if share > _MOST_IN_ALARM:
        warnings.append(
            f"The tuned model is in alarm for {share:.1%} of these records. Replay them to see "
            "where: either the plant was not healthy, or the model lacks something."
        )
    return share
