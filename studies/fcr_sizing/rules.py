"""The German rules for a battery in FCR, and the bench tests that follow from them."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ...markets.arrays import Bools, Floats
from ...markets.reserves import NOMINAL_HZ
from ...markets.settings import Settings
from ..frequency_days import STEP_SECONDS
from .circuit import STEPS, Bank
from .hardware import Pack

_EMERGENCIES = ((0.2, 0), (0.1, 5), (0.05, 15))
"""A deviation beyond so many Hz, for more than so many minutes."""


class Rules(Settings):
    """By default those of Germany before May 2019."""

    endurance_minutes: float = Field(default=30, ge=1, le=120)
    """Outside emergencies, the energy must last this long at the full reserve, either way."""
    full_hz: float = Field(default=0.2, gt=0, le=1)
    """The deviation that calls the whole reserve."""
    dead_band_hz: float = Field(default=0, ge=0, le=0.01)
    """The battery rests within this. The rules allow up to 10 mHz."""
    overdelivery: float = Field(default=0.2, ge=0, le=1)
    """The most that may be delivered beyond the call, as a share of it."""
    recharge_share: float = Field(default=0.25, ge=0)
    """The power that must be free for recharging, per kW of reserve."""
    lot_kw: float = Field(default=100, gt=0)
    """Recharging is traded in multiples of this."""
    lead_minutes: int = Field(default=5, ge=0, le=14)
    """It is decided this long before its quarter-hour."""

    def least_power_kw(self, reserve_kw: float) -> float:
        return (1 + self.recharge_share) * reserve_kw

    def activation(self, hz: Floats) -> Floats:
        deviation = np.round(hz - NOMINAL_HZ, 9)
        return np.clip(deviation / self.full_hz, -1, 1) * (abs(deviation) > self.dead_band_hz)


def emergencies(hz: Floats) -> Bools:
    """The steps of a continuous trace in which the endurance isn't asked for."""
    size, steps = abs(np.round(hz - NOMINAL_HZ, 9)), np.arange(len(hz))
    found = np.zeros(len(hz), bool)
    for limit_hz, minutes in _EMERGENCIES:
        last_within = np.maximum.accumulate(np.where(size > limit_hz, -1, steps))
        found |= (steps - last_within) * STEP_SECONDS > 60 * minutes
    return found


class Prequalification(NamedTuple):
    low: float
    """The SoC from which the endurance just empties the battery."""
    high: float
    """The SoC after the endurance has been drawn from a full one."""
    soc: Floats
    """At the start, and after each step."""

    @property
    def passed(self) -> bool:
        return self.low < self.high


def prequalify(pack: Pack, reserve_kw: float, endurance_minutes: float) -> Prequalification:
    """The double-hump test: from full, twice a quarter-hour's discharge and rest, then to empty."""
    watts = reserve_kw * pack.watts_per_kw
    quarters = math.ceil(4 * pack.cell.stored_wh(1) / watts) + 1
    asked = np.repeat([1, 0, 1, 0] + [1] * quarters, STEPS)
    steps = Bank(pack, 1.0).follow(-watts * asked[:, None])
    stopped = np.flatnonzero(asked & (steps.grid_watts[:, 0] == 0))[0]
    soc = steps.soc[:stopped, 0]
    discharging = np.append(1.0, soc[asked[:stopped] == 1])
    done, needed = len(discharging) - 1, endurance_minutes * 60 / STEP_SECONDS
    low, high = np.interp([done - needed, needed], np.arange(done + 1), discharging).tolist()
    return Prequalification(low, high, np.append(1.0, soc))


def round_trips(pack: Pack, shares: Floats) -> Floats:
    """The efficiency of a full cycle at each of these constant shares of the rating."""
    watts = shares * pack.power_kw * pack.watts_per_kw
    bank, moved = Bank(pack, np.zeros(len(shares))), np.zeros((2, len(shares)))
    # Twice the lossless time bounds a cycle whose charge never gets past the losses.
    quarters = math.ceil(8 * pack.cell.stored_wh(1) / watts.min())
    for total, sign in zip(moved, (1, -1), strict=True):
        running = np.ones(len(shares), bool)
        for _ in range(quarters):
            grid = bank.follow(np.tile(sign * watts * running, (STEPS, 1))).grid_watts
            total += abs(grid).sum(axis=0)
            running &= (grid != 0).all(axis=0)
            if not running.any():
                break
    return np.divide(moved[1], moved[0], out=np.zeros(len(shares)), where=moved[0] > 0)
