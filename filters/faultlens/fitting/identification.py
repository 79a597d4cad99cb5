"""From a table to the predictor that does best on held-out blocks."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from faultlens.arrays import Mask, Matrix, Vector
from faultlens.fitting.autoregression import Regression, best_regression, direct_inputs, fed_back
from faultlens.fitting.identified import CandidateModel, Identified
from faultlens.fitting.live import LiveFilter
from faultlens.fitting.moments import gather, usable_rows
from faultlens.fitting.predictor import Predictor
from faultlens.fitting.report import Progress
from faultlens.fitting.series import Series
from faultlens.fitting.subspace import Subspace
from faultlens.fitting.validation import OUTLIER_SIGMAS, covariance, held_out, widened
from faultlens.model.values import MAX_NAMES

# Both rise by about a constant factor, since neighbours fit almost equally well.
_LAGS = (1, 2, 3, 5, 8, 12, 20, 30)
_ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 40, 50, 64)
_MOST_REGRESSORS = 240  # a regression's time grows with the cube of this
_ROWS_TO_CHOOSE = 2500  # of each block: enough to tell a variance to 1% in all
_LEAST_USABLE = 0.8  # of the rows; each run loses as many as the past is long
_FEW_MISSING = 0.01  # a share so small that the first guesses hardly bend the model
_REFILLS = 3  # turns of expectation and maximisation, where more are missing
_FARTHEST_REST = 10.0  # sigmas from the mean; a near integrator's point of rest may be anywhere

# These were tuned with Tennessee Eastman, SKAB and TCLab in view.
_ROWS_A_REGRESSOR = 8  # with fewer, a longer past only fits the noise
_LAGS_ALWAYS_TRIED = 3  # however few the rows, since the ridge keeps so many in check
_STATE_PRICE = 0.003  # the share of one output's variance that a state must save
# Log-prior penalties, as shares of an innovation's variance. A level shows lasting faults, so it is
# worth something. But only other records can prove that it is to be trusted.
_LEVEL_WORTH, _LEVEL_RISK = 0.05, 0.01
_RECORDS_TO_TRUST = 3  # the fewest that are held out whole


def identify(
    series: Series, choices: list[Mask], least_sigma: Vector, progress: Progress
) -> Identified:
    """Moves the series' centre to a point of rest, and improves its guesses at missing values.

    choices: the sets of outputs that may be taken to drift.
    """
    lags = _longest_past(series)
    changes = np.array([np.diff(y)[series.ages[1:] > 0].std() or 1.0 for y in series.y.T])
    progress(0.2, "Looking for drift")
    tried = [_Attempt(series, drifting, changes, lags, least_sigma) for drifting in choices]
    penalty = _LEVEL_WORTH if len(series.starts) >= _RECORDS_TO_TRUST else -_LEVEL_RISK
    attempt = min(tried, key=lambda each: each.cost + penalty * each.drifting.sum())
    for turn in range(1 if series.present.mean() > 1 - _FEW_MISSING else _REFILLS):
        progress(0.35 + 0.05 * turn, "Filling gaps and dropping outliers")
        _recentre(series, attempt)
        attempt = _Attempt(series, attempt.drifting, changes, lags, least_sigma)
        if not _refill(series, attempt.identified(attempt.autoregression(attempt.best))):
            break
        attempt = _Attempt(series, attempt.drifting, changes, lags, least_sigma)

    progress(0.55, "Choosing the order")
    scores, every = [], (None, *range(len(attempt.moments.blocks)))
    for candidate in attempt.candidates():
        found = attempt.identified(candidate)
        if candidate.regression or all(found.predictor(b).stable for b in every):
            # Clipping would flatter a poor model.
            blocks = held_out(
                series, lags, found.predictor, found.noise, clip=np.inf, most_rows=_ROWS_TO_CHOOSE
            )
            noise = widened(covariance(list(blocks)), 0 * least_sigma)
            scores.append((float(np.linalg.slogdet(noise)[1]), candidate, noise))
    _, candidate, noise = min(scores, key=lambda s: s[0] + _STATE_PRICE * s[1].states)
    return attempt.identified(candidate, widened(noise, least_sigma))


class _Attempt:
    """The regressions for one choice of the outputs that drift."""

    def __init__(
        self, series: Series, drifting: Mask, changes: Vector, lags: int, least_sigma: Vector
    ) -> None:
        self.drifting, self._changes, self._least = drifting, changes, least_sigma
        self.moments = moments = gather(series, drifting, changes, lags)
        self._direct = direct_inputs(moments, fed_back(moments))
        self._most_states = MAX_NAMES - int(drifting.sum())
        self._regressions = [
            best_regression(moments, self._direct, order) for order in _LAGS if order <= lags
        ]
        small = [r for r in self._regressions if r[0].lags * moments.outputs <= self._most_states]
        self._small = [regression for regression, _ in small]
        self.best, cost = min(small, key=lambda pair: pair[1])
        self.cost = cost + 2 * float(np.log(changes[drifting]).sum())
        self._noise = self.best.held_out_noise(moments)

    def identified(self, candidate: CandidateModel, noise: Matrix | None = None) -> Identified:
        if noise is None:
            scale = np.where(self.drifting, self._changes, 1.0)
            noise = widened(self._noise * scale * scale[:, None], self._least)
        lags = self.moments.lags
        return Identified(candidate, self.drifting, self._changes, noise, lags)

    def autoregression(self, regression: Regression) -> CandidateModel:
        fitted = cache(partial(regression.predictor, self.moments))
        return CandidateModel(regression.lags * self.moments.outputs, regression, fitted)

    def candidates(self) -> Iterator[CandidateModel]:
        yield from (self.autoregression(r) for r in self._small if r.lags <= self.best.lags)
        # A past somewhat longer than pays by itself costs a reduced model little.
        best = int(np.argmin([cost for _, cost in self._regressions]))
        for long, _ in self._regressions[best : best + 2]:
            subspace = cache(partial(Subspace, self.moments, long, self._noise))
            most = min(subspace(None).most_states, self._most_states)
            for order in (order for order in _ORDERS if order <= most):
                yield CandidateModel(order, None, cache(partial(_reduced, subspace, order)))


def _reduced(
    subspace: Callable[[int | None], Subspace], order: int, block: int | None
) -> Predictor:
    return subspace(block).predictor(order)


def _longest_past(series: Series) -> int:
    """As long as the rows can support, and short enough to leave most of them usable."""
    width, rows = series.values.shape[1], int(usable_rows(series, 0).sum())
    most = max(_LAGS_ALWAYS_TRIED, min(_MOST_REGRESSORS, rows // _ROWS_A_REGRESSOR) // width)
    fitting = (
        n for n in _LAGS if n <= most and usable_rows(series, n).sum() >= _LEAST_USABLE * rows
    )
    return max(fitting, default=1)


def _recentre(series: Series, attempt: _Attempt) -> None:
    """To the outputs at which the plant rests under the mean inputs. It then needs no constant."""
    moments, level = attempt.moments, np.flatnonzero(~attempt.drifting)
    D, past = attempt.best.coefficients(moments, None, about_means=True)
    means = moments.total[-1, :-1].reshape(-1, moments.width) / moments.rows
    constant = means[0, moments.now] - D @ means[0, : moments.inputs]
    constant -= np.einsum("kij,kj->i", past, means[1 : 1 + len(past)])
    feedback = past.sum(axis=0)[np.ix_(level, moments.inputs + level)]
    shift = np.zeros(moments.width)
    rest = np.linalg.lstsq(np.eye(len(level)) - feedback, constant[level])[0]
    shift[moments.inputs + level] = rest
    series.move_centre(np.clip(shift, -_FARTHEST_REST, _FARTHEST_REST))


def _refill(series: Series, found: Identified) -> bool:
    """Puts the model's estimate in place of each missing value and outlier. False if none is."""

    def fill() -> list[slice]:
        """Returns the blocks that hold an outlier."""
        blocks = list(held_out(series, found.lags, lambda _: found.predictor(None), found.noise))
        for block in blocks:
            unknown = ~series.trusted[block.rows]
            series.y[block.rows][unknown] = (block.predicted + block.errors)[unknown]
        return [block.rows for block in blocks if block.peak > OUTLIER_SIGMAS]

    if suspect := fill():
        live = LiveFilter(series, found, None, found.noise)
        for rows in suspect:
            series.trusted[rows] &= ~(live.outliers(rows) & (series.ages[rows, None] > found.lags))
        fill()
    return not series.trusted.all()
