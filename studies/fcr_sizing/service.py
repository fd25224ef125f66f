"""One battery in FCR at one age: what a controller risks, costs and wears."""

from typing import NamedTuple

import numpy as np

from ...markets.arrays import Floats, Ints
from ..frequency_days import STEP_SECONDS
from .ageing import Health
from .circuit import LANES, STEPS, Duty, operate
from .options import Options
from .rules import emergencies, prequalify

QUARTERS_PER_DAY = 96
DAYS_PER_YEAR = 365
_MOST_KEPT = 8_000_000
"""Steps of SoC in memory at a time, unless one run is longer."""


class Controller(NamedTuple):
    gain: float
    target_soc: float
    overdelivery: float
    dead_band_soc: float


class Year(NamedTuple):
    """Money is at today's prices."""

    health: Health
    """At its end."""
    electricity: float
    loss_kwh: float
    traded_kwh: float


def duty_of(options: Options, hz: Floats, intraday: Floats, imbalance: Floats) -> Duty:
    """`hz` is by day and sample, and the prices are by quarter-hour of those days."""
    rules = options.rules
    return Duty(
        rules.activation(hz).reshape(-1, STEPS),
        emergencies(hz.ravel()).reshape(-1, STEPS),
        np.array(intraday, float),
        np.array(imbalance, float),
        float(options.reserve_kw),
        float(rules.lot_kw),
        rules.lead_minutes * 60 // STEP_SECONDS,
    )


class Service:
    """A day is named by its first quarter-hour. It may be any, since the trace wraps around."""

    def __init__(
        self, options: Options, duty: Duty, energy_kwh: float, power_kw: float, health: Health
    ) -> None:
        self.options, self.duty, self.energy_kwh, self.health = options, duty, energy_kwh, health
        self.pack = options.pack(energy_kwh, power_kw).aged(health.capacity, health.resistance)
        self.test = prequalify(self.pack, options.reserve_kw, options.rules.endurance_minutes)
        self.band = self.test.low, self.test.high
        self.day_samples = len(duty.activation)

    def quarters_of(self, days: Ints) -> Ints:
        return (days[:, None] + np.arange(QUARTERS_PER_DAY)) % self.day_samples

    def penalties(self, controllers: Floats, days: Ints, margin: float = 0.0) -> Floats:
        """By controller and day: the share of the steps that break the endurance rule.

        `margin` takes that share of the band's width off each of its ends.
        """
        low, high = self.band
        band = low + margin * (high - low), high - margin * (high - low)
        each = np.repeat(controllers, len(days), axis=0)
        quarters = np.tile(self.quarters_of(days), (len(controllers), 1))
        totals = operate(self.pack, self.duty, band, each, quarters)
        return totals["penalised"].reshape(len(controllers), len(days))

    def costs(self, controllers: Floats, days: Ints) -> Floats:
        """Each one's yearly electricity and wear less the revenue, from these days in a row."""
        options, quarters = self.options, self.quarters_of(days).ravel()
        at_once = int(np.clip(_MOST_KEPT // (len(quarters) * STEPS), 4, LANES))
        years = []
        for first in range(0, len(controllers), at_once):
            some = controllers[first : first + at_once]
            totals, soc = self.traced(some, np.tile(quarters, (len(some), 1)))
            years += [self._year(totals[[run]], soc[run], some[run, 1]) for run in range(len(some))]
        fade = self.health.capacity - np.array([year.health.capacity for year in years])
        wear = fade / options.ageing.end_of_life * options.capex_per_kwh * self.energy_kwh
        price = options.price_paths[0].per_kw_year(self.health.days / DAYS_PER_YEAR + 1)
        return wear + np.array([year.electricity for year in years]) - price * options.reserve_kw

    def next_year(self, controller: Controller) -> Year:
        """The mean of the trace's years. Each runs as `LANES` stretches, to fill the lanes."""
        days = np.arange(self.day_samples).reshape(-1, QUARTERS_PER_DAY)
        years = []
        for part in np.array_split(days, max(round(len(days) / DAYS_PER_YEAR), 1)):
            totals, soc = self.traced(np.tile(controller, (LANES, 1)), part.reshape(LANES, -1))
            years.append(self._year(totals, soc.ravel(), controller.target_soc))
        health = Health(*np.mean([year.health for year in years], axis=0).tolist())
        return Year(health, *np.mean([year[1:] for year in years], axis=0).tolist())

    def traced(self, controllers: Floats, quarters: Ints) -> tuple[np.ndarray, Floats]:
        """Each run's totals, and its SoC by step."""
        soc = np.empty((len(quarters), quarters.shape[1] * STEPS))
        return operate(self.pack, self.duty, self.band, controllers, quarters, soc), soc

    def _year(self, totals: np.ndarray, soc: Floats, start_soc: float) -> Year:
        options, cell = self.options, self.pack.cell
        repeats = DAYS_PER_YEAR * QUARTERS_PER_DAY * STEPS / len(soc)
        gained_wh = (cell.stored_wh(totals["end_soc"]) - cell.stored_wh(start_soc)).sum()
        gained_kwh = gained_wh / self.pack.watts_per_kw
        loss_kwh = totals["net_kwh"].sum() - gained_kwh
        # Energy left in the cells is no cost. Scaled to a year, it would reward ending empty.
        electricity = totals["energy_cost"].sum() - gained_kwh * self.duty.intraday.mean() / 1000
        electricity += options.loss_levy_per_kwh * loss_kwh
        electricity += options.import_levy_per_kwh * totals["drawn_kwh"].sum()
        celsius = float(totals["mean_celsius"].mean())
        health = options.ageing.after(self.health, cell, soc, celsius, DAYS_PER_YEAR, repeats)
        amounts = electricity, loss_kwh, totals["traded_kwh"].sum()
        return Year(health, *(float(repeats * amount) for amount in amounts))
