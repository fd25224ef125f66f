"""Drives one site's forecast on arrays, without a scenario."""

from datetime import date

import numpy as np
from scipy.signal import lfilter

from bessfleet.forecasting import ForecastInputs, ForecastSettings
from bessfleet.forecasting.inputs import Weather
from bessfleet.forecasting.load import LoadForecast
from bessfleet.markets.calendar import Calendar
from bessfleet.markets.feed import Feed
from builders import ZONE, office_load


def calendar_of(start="2019-03-01", end="2019-04-01", minutes=60):
    return Calendar(date.fromisoformat(start), date.fromisoformat(end), ZONE, minutes, "NO")


def office(calendar, days=None, **shape):
    """By calendar step, with `days` of history."""
    load_kw = office_load(calendar.times, **shape)
    if days is not None:
        load_kw[: calendar.start - days * calendar.steps_per_day] = np.nan
    return load_kw


def wander(size, keep, seed=0):
    """A first-order autoregression with unit variance."""
    shocks = np.random.default_rng(seed).standard_normal(size)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks)


class Rig:
    def __init__(self, calendar, load_kw, pv_kw=None, air_c=None, **settings):
        self.calendar, self.load_kw, self.now = calendar, load_kw, calendar.start
        horizon, self._feeds = calendar.steps_in(48), []
        inputs = ForecastInputs(
            calendar,
            horizon,
            self._feed(load_kw),
            None if pv_kw is None else self._feed(pv_kw),
            None if air_c is None else Weather(self._feed(air_c), self._feed(air_c, horizon)),
            np.random.default_rng(1),
            {},
            load_kw if settings.get("name") == "perfect" else None,
        )
        self.forecast = LoadForecast(inputs, ForecastSettings(**settings))

    def _feed(self, source, lead=0):
        feed = Feed(len(source))
        feed.reveal(source, self.now + lead)
        self._feeds.append((feed, source, lead))
        return feed

    def advance(self, steps=1):
        for _ in range(steps):
            self.now += 1
            for feed, source, lead in self._feeds:
                feed.reveal(source, self.now + lead)
            self.forecast.update()
        return self.forecast

    def truth(self, steps):
        return self.load_kw[self.now : self.now + steps]

    def mean_miss_kw(self, days):
        """Of the forecasts of a day each, from now on."""
        misses, day = [], self.calendar.steps_per_day
        for _ in range(days):
            misses.append(np.abs(self.forecast.mean(day) - self.truth(day)).mean())
            self.advance(day)
        return np.mean(misses)
