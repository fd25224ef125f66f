"""Forecasters that repeat or average the past (Olsen 2023, sections 2.3 to 2.6)."""

import numpy as np

from ..markets.arrays import Floats, Ints
from .clock import clock_of
from .forecaster import Forecaster
from .inputs import ForecastInputs
from .settings import ForecastSettings


def slot_means(past_kw: Floats, slots: Ints, window: int, otherwise: Floats) -> Floats:
    """Each slot's mean over the last `window` steps; `otherwise` for a slot without values."""
    span = slice(max(len(past_kw) - window, 0), len(past_kw))
    known = ~np.isnan(past_kw[span])
    seen = slots[span][known]
    counts = np.bincount(seen, minlength=len(otherwise))
    sums = np.bincount(seen, past_kw[span][known], len(otherwise))
    return np.where(counts > 0, sums / np.maximum(counts, 1), otherwise)


class Plain(Forecaster):
    """The last two weeks' mean by time and type of day. It makes do with any history."""

    needs_days = 0

    def predict(self, past_kw: Floats, steps: int) -> Floats:
        clock, now, per_day = clock_of(self.inputs), len(past_kw), self.calendar.steps_per_day
        last_kw = np.full(per_day, 0.0 if np.isnan(past_kw[-1]) else past_kw[-1])
        any_day = slot_means(past_kw, clock.slot, 14 * per_day, last_kw)
        by_type = slot_means(past_kw, clock.day_slot, 14 * per_day, np.concatenate([any_day] * 2))
        return by_type[clock.day_slot[now : now + steps]]


class LastValue(Forecaster):
    needs_days = 1

    def predict(self, past_kw: Floats, steps: int) -> Floats:
        return np.full(steps, past_kw[-1])


class LastWeek(Forecaster):
    """The same local time, `needs_days` earlier."""

    needs_days = 7

    def __init__(self, inputs: ForecastInputs, settings: ForecastSettings) -> None:
        super().__init__(inputs, settings)
        days = self.needs_days
        self._earlier = inputs.share(("earlier", days), lambda: clock_of(inputs).earlier(days))
        self._first = int(np.argmax(~np.isnan(inputs.load_kw.values)))
        if np.isnan(inputs.load_kw.values[self._first]):
            self._first = inputs.load_kw.known

    def predict(self, past_kw: Floats, steps: int) -> Floats:
        now = len(past_kw)
        source = self._earlier[now : now + steps]
        while source[-1] >= now - 4 and source.max() >= now:
            source = np.where(source >= now, self._earlier[source], source)
        # A clock change can reach an hour further back than the history does.
        return past_kw[np.maximum(source, self._first)]


class Yesterday(LastWeek):
    needs_days = 1


class MovingMean(Forecaster):
    def __init__(self, inputs: ForecastInputs, settings: ForecastSettings) -> None:
        super().__init__(inputs, settings)
        weights = self._weigh(self.calendar.steps_in(settings.window_hours))
        self._weights = weights / weights.sum()
        self.needs_days = -(-len(weights) // self.calendar.steps_per_day)

    def _weigh(self, window: int) -> Floats:
        """Oldest first."""
        return np.ones(window)

    def predict(self, past_kw: Floats, steps: int) -> Floats:
        return np.full(steps, (past_kw[-len(self._weights) :] * self._weights).sum())


class WeightedMean(MovingMean):
    """Weights fall in a straight line with age."""

    def _weigh(self, window: int) -> Floats:
        return np.arange(1.0, window + 1)


class Smoothing(Forecaster):
    """Exponential smoothing."""

    needs_days = 1
    _seen = 0
    _level_kw = np.nan

    def predict(self, past_kw: Floats, steps: int) -> Floats:
        keep = (1 - self.settings.smoothing) ** self.calendar.step_hours
        for kw in past_kw[self._seen :].tolist():
            fresh = self._level_kw != self._level_kw
            self._level_kw = kw if fresh else keep * self._level_kw + (1 - keep) * kw
        self._seen = len(past_kw)
        return np.full(steps, self._level_kw)


class SeasonalIndex(Forecaster):
    """The overall mean times an index for each time of the week, which is that time's mean."""

    def predict(self, past_kw: Floats, steps: int) -> Floats:
        slots = clock_of(self.inputs).week_slot
        now, per_day = len(past_kw), self.calendar.steps_per_day
        overall_kw = np.full(7 * per_day, past_kw[-7 * per_day :].mean())
        window = (self.settings.history_days or 56) * per_day
        return slot_means(past_kw, slots, window, overall_kw)[slots[now : now + steps]]


class Perfect(Forecaster):
    """The truth, and last week's load where the data has ended."""

    needs_days = 0
    practice_days = 0
    transient = ("truth_kw",)

    def __init__(self, inputs: ForecastInputs, settings: ForecastSettings) -> None:
        super().__init__(inputs, settings)
        assert inputs.future_kw is not None
        self.truth_kw = fill_gaps(inputs.future_kw, self.calendar.steps_per_day)

    def predict(self, past_kw: Floats, steps: int) -> Floats:
        return self.truth_kw[len(past_kw) : len(past_kw) + steps]


def fill_gaps(values: Floats, steps_per_day: int) -> Floats:
    """A copy with each gap filled from a week, a day or a step earlier. Leading NaN stay."""
    filled, missing = values.copy(), np.isnan(values)
    first = len(values) if missing.all() else int(missing.argmin())
    for step in (first + np.flatnonzero(missing[first:])).tolist():
        lag = next(lag for lag in (7 * steps_per_day, steps_per_day, 1) if step - lag >= first)
        filled[step] = filled[step - lag]
    return filled
