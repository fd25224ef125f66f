"""The battery: its ratings, and what happens to it in one step."""

import math
from dataclasses import dataclass
from functools import cached_property

from ..markets.activation import Phases
from ..markets.arrays import Floats
from ..markets.kernels import kernel


@dataclass(frozen=True)
class Battery:
    """Powers are at the grid side, discharge positive; energies are what is stored."""

    energy_kwh: float
    power_kw: float
    round_trip: float = 0.9
    soc_min: float = 0.0
    soc_max: float = 1.0
    wear_per_kwh: float = 0.0

    @cached_property
    def efficiency(self) -> float:
        """One way."""
        return math.sqrt(self.round_trip)

    @cached_property
    def min_kwh(self) -> float:
        return self.soc_min * self.energy_kwh

    @cached_property
    def max_kwh(self) -> float:
        return self.soc_max * self.energy_kwh

    def set_point_kw(self, energy_kwh: float, target_kwh: float, hours: float) -> float:
        """The set point that leads from one energy to another, whatever the power rating."""
        drawn_kw = (energy_kwh - target_kwh) / hours
        return drawn_kw * self.efficiency if drawn_kw > 0 else drawn_kw / self.efficiency

    def energy_after(self, energy_kwh: float, set_point_kw: float, hours: float) -> float:
        """Where a set point leads, whatever the rating and the SoC window."""
        gain = 1 / self.efficiency if set_point_kw > 0 else self.efficiency
        return energy_kwh - set_point_kw * gain * hours


def run_step(
    battery: Battery,
    energy_kwh: float,
    set_point_kw: float,
    held_kw: Floats,
    phases: Phases,
    out: Floats,
) -> tuple[float, float, float]:
    """Follow the set point with the reserves' response on top.

    Returns the new energy, and the mean charging and discharging power. The three rows of
    `out` get each product's delivered up and down power, and its shortfall: the holding times
    the share of the called energy that wasn't delivered.
    """
    return _run(
        energy_kwh,
        set_point_kw,
        held_kw,
        phases.hours,
        phases.response,
        battery.power_kw,
        battery.min_kwh,
        battery.max_kwh,
        battery.efficiency,
        out,
    )


@kernel
def _run(
    energy: float,
    set_point: float,
    held: Floats,
    hours: Floats,
    response: Floats,
    rating: float,
    low: float,
    high: float,
    efficiency: float,
    out: Floats,
) -> tuple[float, float, float]:
    out.fill(0.0)
    charged = discharged = elapsed = 0.0
    for phase in range(len(hours)):
        length = hours[phase]
        if length == 0.0:
            continue
        elapsed += length
        called = 0.0
        for product in range(len(held)):
            called += held[product] * response[phase, product]
        wanted = set_point + called
        if wanted > 0:
            power = min(wanted, rating, max(energy - low, 0.0) * efficiency / length)
            discharged += power * length
            energy -= power * length / efficiency
        else:
            power = max(wanted, -rating, -max(high - energy, 0.0) / efficiency / length)
            charged -= power * length
            energy -= power * length * efficiency
        if called == 0.0:
            continue
        # At a limit the set point gives way first; only the rest is undelivered response.
        sign = 1.0 if called > 0 else -1.0
        missing = sign * (wanted - power) - max(sign * set_point, 0.0)
        failed = min(missing / abs(called), 1.0) if missing > 1e-9 else 0.0
        for product in range(len(held)):
            asked = held[product] * abs(response[phase, product]) * length
            out[0 if called > 0 else 1, product] += asked * (1 - failed)
            out[2, product] += asked * failed
    for product in range(len(held)):
        if out[2, product] > 0:
            asked = out[0, product] + out[1, product] + out[2, product]
            out[2, product] *= held[product] / asked
        out[0, product] /= elapsed
        out[1, product] /= elapsed
    return energy, charged / elapsed, discharged / elapsed
