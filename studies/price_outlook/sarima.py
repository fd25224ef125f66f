"""Seasonal ARIMA forecasts, with the orders picked by AICc."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.optimize import minimize
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate

from ...markets.arrays import Floats

_FREQUENCIES = 4096
# Keeps partial autocorrelations within ±0.97, so that the covariances die out on that grid.
_MOST_FREE = 4.0


class Order(NamedTuple):
    """Both differences, plain and seasonal, are always taken."""

    ar: int
    ma: int
    seasonal_ar: int
    seasonal_ma: int

    def __str__(self) -> str:
        return f"({self.ar},1,{self.ma})({self.seasonal_ar},1,{self.seasonal_ma})"


class Forecast(NamedTuple):
    mean: Floats
    deviation: Floats
    order: Order
    aicc: dict[Order, float]


def forecast(values: Floats, period: int, steps: int, orders: Iterable[Order]) -> Forecast:
    """Orders that the series is too short for are left out."""
    changes = np.diff(values[period:] - values[:-period])
    size = float(changes.std())
    if size < 1e-9 * max(np.abs(values).max(), 1):
        repeat = values[-period:][np.arange(steps) % period]
        drift = (values[-1] - values[-1 - period]) * (np.arange(steps) // period + 1)
        return Forecast(repeat + drift, np.zeros(steps), Order(0, 0, 0, 0), {})
    scores, fitted = {}, {}
    for order in dict.fromkeys([Order(0, 0, 0, 0), *orders]):
        count = sum(order) + 1
        if count * 4 > len(changes) or (any(order[2:]) and len(changes) < 1.5 * period):
            continue
        fitted[order], likelihood = fit(changes / size, period, order)
        likelihood -= len(changes) * math.log(size)
        scores[order] = 2 * count * len(changes) / (len(changes) - count - 1) - 2 * likelihood
    best = min(scores, key=lambda order: scores[order])
    model = ARIMA(
        values / size,
        order=(best.ar, 1, best.ma),
        seasonal_order=(best.seasonal_ar, 1, best.seasonal_ma, period),
    )
    ahead = model.filter(fitted[best], cov_type="none").get_forecast(steps)  # type: ignore
    return Forecast(size * ahead.predicted_mean, size * ahead.se_mean, best, scores)


def fit(changes: Floats, period: int, order: Order) -> tuple[Floats, float]:
    """The parameters in statsmodels' order, and their exact log-likelihood.

    statsmodels takes a second for each fit at 52 weeks. For so few values, the covariance matrix
    is quicker to factor than a Kalman filter is to run.
    """
    count, splits = len(changes), np.cumsum(order)[:-1]
    lags = [
        step * np.arange(1, size + 1)
        for size, step in zip(order, (1, 1, period, period), strict=True)
    ]
    waves = [np.exp(-1j * np.outer(lag, np.linspace(0, np.pi, _FREQUENCIES + 1))) for lag in lags]

    def polynomials(free: Floats) -> list[Floats]:
        return [constrain_stationary_univariate(x) if len(x) else x for x in np.split(free, splits)]

    def variance_and_likelihood(free: Floats) -> tuple[float, float]:
        ar, ma, seasonal_ar, seasonal_ma = (
            1 - c @ w for c, w in zip(polynomials(free), waves, strict=True)
        )
        covariances = np.fft.irfft(np.abs(ma * seasonal_ma / (ar * seasonal_ar)) ** 2)[:count]
        root = cholesky(toeplitz(covariances), lower=True, check_finite=False)
        variance = float(np.mean(solve_triangular(root, changes, lower=True) ** 2))
        spread = count / 2 * (math.log(2 * math.pi * variance) + 1)
        return variance, -spread - float(np.log(root.diagonal()).sum())

    free = np.zeros(sum(order))
    if len(free):
        limits = [(-_MOST_FREE, _MOST_FREE)] * len(free)
        # Where the search stops early, its last point competes with its own likelihood.
        free = minimize(lambda x: -variance_and_likelihood(x)[1], free, bounds=limits, tol=1e-6).x
    variance, likelihood = variance_and_likelihood(free)
    signed = [sign * c for sign, c in zip((1, -1, 1, -1), polynomials(free), strict=True)]
    return np.concatenate([*signed, [variance]]), likelihood
