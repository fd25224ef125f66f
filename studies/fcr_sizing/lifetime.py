"""A battery's years in service, each with a controller of its own, and what they earn."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ...markets.arrays import Floats
from ...markets.seeding import stream
from .ageing import Health
from .circuit import Duty
from .options import Options, PricePath
from .service import Service, Year
from .tuning import Tuned, tune

Ending = Literal["power", "prequalification", "penalties", "capacity", "horizon"]


class Age(NamedTuple):
    """The battery after a whole number of years."""

    health: Health
    band: tuple[float, float]
    tuned: Tuned | None
    """None if it fails the prequalification."""
    year: Year | None
    """The year that follows, if it may serve in it."""

    @property
    def risk(self) -> float:
        return 1.0 if self.tuned is None else self.tuned.risk


class Life(NamedTuple):
    energy_kwh: float
    c_rate: float
    ages: list[Age]
    served: Floats
    """The share of each year in which it keeps both limits."""
    ending: Ending

    def cash_flows(self, options: Options, path: PricePath, capex_per_kwh: float) -> Floats:
        """The purchase, and then each year's nominal revenue less electricity."""
        years = np.arange(1.0, len(self.served) + 1)
        electricity = np.array([age.year.electricity for age in self.ages if age.year])
        net = path.per_kw_year(years) * options.reserve_kw
        net -= electricity * (1 + options.inflation_rate) ** years
        return np.append(-capex_per_kwh * self.energy_kwh, self.served * net)


def share_within(values: Floats, limit: float) -> Floats:
    """Of each year, given a rising measure at its start and end. Only a crossing cuts it short."""
    before, after = values[:-1], values[1:]
    crossed = after > limit
    shares = np.ones(len(before))
    shares[crossed] = (limit - before[crossed]) / (after - before)[crossed]
    return shares


def live(
    options: Options,
    duty: Duty,
    energy_kwh: float,
    c_rate: float,
    seed: int,
    worn: Callable[[float], None] = lambda share: None,
) -> Life:
    """`worn` hears each year how much of the permitted fade is used."""
    power_kw, search, most_fade = energy_kwh * c_rate, options.search, options.ageing.end_of_life
    if power_kw < options.rules.least_power_kw(options.reserve_kw) * (1 - 1e-9):
        return Life(energy_kwh, c_rate, [], np.empty(0), "power")
    ages: list[Age] = []
    health, tuned = Health(), None
    for years in range(options.max_years + 1):
        service = Service(options, duty, energy_kwh, power_kw, health)
        # Every size draws from the same stream, so that luck favours none of them.
        rng, start = stream(seed, "fcr sizing", str(years)), tuned if search.warm_start else None
        tuned = tune(service, rng, start) if service.test.passed else None
        used = (1 - health.capacity) / most_fade
        if tuned is None or tuned.risk > search.risk or used >= 1 or years == options.max_years:
            ages.append(Age(health, service.band, tuned, None))
            break
        year = service.next_year(tuned.controller)
        ages.append(Age(health, service.band, tuned, year))
        health = year.health
        worn(used)

    by_fade = share_within(np.array([1 - age.health.capacity for age in ages]), most_fade)
    by_risk = share_within(np.array([age.risk for age in ages]), search.risk)
    if ages[-1].risk > search.risk and (by_risk <= by_fade).all():
        ending = "prequalification" if tuned is None else "penalties"
    else:
        ending = "capacity" if 1 - health.capacity >= most_fade else "horizon"
    return Life(energy_kwh, c_rate, ages, np.minimum(by_fade, by_risk), ending)
