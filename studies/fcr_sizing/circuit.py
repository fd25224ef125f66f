"""The compiled ten-second loop: inverter, cooling and cell, with the controller around them.

Each step waits for the one before it, so one battery can't keep a processor busy. `LANES` of them
therefore run side by side, in one record whose fixed layout lets the compiler use vector
instructions. Powers are in watts per cell, and positive charges.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ...markets.arrays import Bools, Floats, Ints
from ..frequency_days import STEP_SECONDS
from .hardware import Pack

LANES = 16
STEPS = 900 // STEP_SECONDS
"""In a quarter-hour."""
STEP_HOURS = STEP_SECONDS / 3600

_STATE = ("soc", "pair_volts", "kelvin_over")
_ORDERS = ("rating", "base", "boost", "target")
_WITHIN_STEP = ("volts", "cooling", "watts", "amps")
_BY_STEP = ("call", "socs", "grid", "warmth")
_BANK = np.dtype(
    [(name, float, (LANES,)) for name in (*_STATE, *_ORDERS, *_WITHIN_STEP)]
    + [(name, float, (STEPS, LANES)) for name in _BY_STEP]
)

_kernel = njit(cache=True, error_model="numpy", fastmath=True, _nrt=False, no_cfunc_wrapper=True)  # type: ignore


class _Constants(NamedTuple):
    fixed_loss: float
    linear_loss: float
    quadratic_loss: float
    cooling_share: float
    cop: float
    kelvin_per_watt: float
    series_ohms: float
    pair_ohms: float
    pair_kept: float
    soc_per_amp_in: float
    soc_per_amp_out: float
    least_volts: float
    most_volts: float


def _constants(pack: Pack) -> tuple[_Constants, Floats]:
    cell, inverter = pack.cell, pack.inverter
    soc_per_amp = STEP_HOURS / cell.capacity_ah
    values = (
        *(inverter.fixed, inverter.linear, inverter.quadratic),
        *(pack.cooling.share_of_rating, pack.cooling.cop, STEP_SECONDS / cell.joules_per_kelvin),
        *(cell.series_ohms, cell.pair_ohms),
        math.exp(-STEP_SECONDS / (cell.pair_ohms * cell.pair_farads)),
        *(soc_per_amp * cell.coulombic_efficiency, soc_per_amp / cell.coulombic_efficiency),
        *cell.cut_off_volts,
    )
    # The last voltage is doubled, so that a full cell has a segment too.
    curve = np.array([*cell.open_circuit_volts, cell.open_circuit_volts[-1]], float)
    return _Constants(*map(float, values)), curve


@_kernel
def _quarter_hour(banks: Any, k: _Constants, curve: Floats) -> None:
    """Follow `call` on top of `base`. `boost` overdelivers wherever that leads toward `target`."""
    bank, segments = banks[0], len(curve) - 2
    for step in range(STEPS):
        # Short loops let the processor overlap more lanes than one long loop would.
        for lane in range(LANES):
            place = bank.soc[lane] * segments
            index = np.uint32(np.int32(place))
            low, high = curve[index], curve[index + np.uint32(1)]
            bank.volts[lane] = low + (place - np.int32(place)) * (high - low)
        for lane in range(LANES):
            rating, call = bank.rating[lane], bank.call[step, lane]
            extra = bank.boost[lane] if call * (bank.target[lane] - bank.soc[lane]) > 0 else 0.0
            bank.grid[step, lane] = min(max(call * (1 + extra) + bank.base[lane], -rating), rating)
            needed = bank.kelvin_over[lane] / (k.cop * k.kelvin_per_watt)
            bank.cooling[lane] = min(max(needed, 0.0), k.cooling_share * rating)
        for lane in range(LANES):
            rating, grid = bank.rating[lane], bank.grid[step, lane]
            size = abs(grid)
            loss = k.fixed_loss * rating + size * (k.linear_loss + k.quadratic_loss * size / rating)
            inner = grid * size / (size + loss) if grid > 0 else (grid - loss if grid < 0 else 0.0)
            bank.watts[lane] = inner - bank.cooling[lane]
        for lane in range(LANES):
            volts = bank.volts[lane] + bank.pair_volts[lane]
            root = math.sqrt(max(volts * volts + 4 * k.series_ohms * bank.watts[lane], 0.0))
            bank.amps[lane] = (root - volts) / (2 * k.series_ohms) if bank.watts[lane] else 0.0
            bank.volts[lane] = (root + volts) / 2  # At the terminals.
        for lane in range(LANES):
            soc, amps, volts = bank.soc[lane], bank.amps[lane], bank.volts[lane]
            after = soc + amps * (k.soc_per_amp_in if amps > 0 else k.soc_per_amp_out)
            full = (amps > 0) & ((volts > k.most_volts) | (after > 1))
            empty = (amps < 0) & ((volts < k.least_volts) | (after < 0))
            running = 0.0 if full | empty else 1.0
            amps *= running
            heat = (k.series_ohms + k.pair_ohms) * amps**2 - running * k.cop * bank.cooling[lane]
            over = bank.kelvin_over[lane] + heat * k.kelvin_per_watt
            pair = k.pair_kept * bank.pair_volts[lane] + (1 - k.pair_kept) * k.pair_ohms * amps
            bank.soc[lane] = bank.socs[step, lane] = after if running else soc
            bank.kelvin_over[lane] = bank.warmth[step, lane] = over
            bank.pair_volts[lane] = pair
            bank.grid[step, lane] *= running


class Steps(NamedTuple):
    """By step and lane. States are those at the step's end."""

    soc: Floats
    grid_watts: Floats
    celsius: Floats


class Bank:
    """Up to `LANES` batteries of one kind of cell, which follow given powers."""

    def __init__(self, pack: Pack, soc: ArrayLike, rating_watts: ArrayLike | None = None) -> None:
        """There is a lane for each `soc`. `rating_watts` replaces the pack's rating."""
        self._pack, self._model, self._lanes = pack, _constants(pack), np.size(soc)
        self._banks = np.zeros(1, _BANK)
        self._fields = {
            name: self._banks[name][0, ..., : self._lanes] for name in _BANK.names or ()
        }
        self._banks["rating"] = pack.power_kw * pack.watts_per_kw
        if rating_watts is not None:
            self._fields["rating"][:] = rating_watts
        self.soc: Floats = self._fields["soc"]
        """It may be set, from 0 to 1."""
        self.soc[:] = soc

    def follow(self, watts: Floats) -> Steps:
        """`watts` is by step and lane, for whole quarter-hours."""
        fields, out = self._fields, np.empty((3, len(watts), self._lanes))
        for first in range(0, len(watts), STEPS):
            steps = slice(first, first + STEPS)
            fields["call"][:] = watts[steps]
            _quarter_hour(self._banks, *self._model)
            out[0, steps], out[1, steps] = fields["socs"], fields["grid"]
            out[2, steps] = fields["warmth"] + self._pack.cooling.temperature_c
        return Steps(*out)


class Duty(NamedTuple):
    """What the market and the rules ask of a battery."""

    activation: Floats
    """By quarter-hour and step."""
    emergency: Bools
    """The same."""
    intraday: Floats
    """By quarter-hour, per MWh."""
    imbalance: Floats
    reserve_kw: float
    lot_kw: float
    lead_steps: int
    """From the decision to recharge until its quarter-hour."""


TOTALS = np.dtype(
    [(name, float) for name in ("penalised", "net_kwh", "drawn_kwh", "traded_kwh", "energy_cost")]
    + [(name, float) for name in ("mean_soc", "mean_celsius", "end_soc")]
)
"""Of one run. `penalised` is the share of its steps outside the band, and in no emergency."""


def operate(
    pack: Pack,
    duty: Duty,
    band: tuple[float, float],
    controllers: Floats,
    quarters: Ints,
    trace: Floats | None = None,
) -> Any:
    """The `TOTALS` of runs that each start at their controller's target.

    `controllers` has a row for each run: gain, target, overdelivery and dead band. `quarters` has
    the quarter-hours that it plays. `trace` gets each step's SoC, by run.
    """
    totals = np.zeros(len(quarters), TOTALS)
    model, banks = _constants(pack), np.zeros(1, _BANK)
    size = float(pack.power_kw), pack.watts_per_kw, float(band[0]), float(band[1])
    controllers, quarters = np.array(controllers, float, order="C"), np.array(quarters, order="C")
    for first in range(0, len(quarters), LANES):
        runs = slice(first, first + LANES)
        banks.fill(0)
        banks["rating"] = pack.power_kw * pack.watts_per_kw
        kept = np.empty((0, 0)) if trace is None else trace[runs]
        _operate(banks, *model, duty, *size, controllers[runs], quarters[runs], totals[runs], kept)
    steps = quarters.shape[1] * STEPS
    for name in ("penalised", "mean_soc", "mean_celsius"):
        totals[name] /= steps
    totals["mean_celsius"] += pack.cooling.temperature_c
    return totals


@_kernel
def _operate(
    banks: Any,
    k: _Constants,
    curve: Floats,
    duty: Duty,
    power_kw: float,
    watts_per_kw: float,
    low: float,
    high: float,
    controllers: Floats,
    quarters: Ints,
    totals: Any,
    trace: Floats,
) -> None:
    bank, runs = banks[0], len(quarters)
    most_lots = np.floor((power_kw - duty.reserve_kw) / duty.lot_kw + 1e-9)
    reserve_watts, kwh_per_watt = duty.reserve_kw * watts_per_kw, STEP_HOURS / watts_per_kw
    for lane in range(runs):
        bank.soc[lane] = bank.target[lane] = controllers[lane, 1]
        bank.boost[lane] = controllers[lane, 2]
    for column in range(quarters.shape[1]):
        for lane in range(runs):
            quarter = quarters[lane, column]
            for step in range(STEPS):
                bank.call[step, lane] = reserve_watts * duty.activation[quarter, step]
        _quarter_hour(banks, k, curve)
        for lane in range(runs):
            quarter, total = quarters[lane, column], totals[lane]
            net = drawn = socs = warmth = 0.0
            outside = 0
            for step in range(STEPS):
                soc, grid = bank.socs[step, lane], bank.grid[step, lane]
                net += grid
                drawn += max(grid, 0.0)
                socs += soc
                warmth += bank.warmth[step, lane]
                if soc < low or soc > high:
                    outside += not duty.emergency[quarter, step]
            if len(trace):
                for step in range(STEPS):
                    trace[lane, column * STEPS + step] = bank.socs[step, lane]
            net_kwh, traded_kwh = net * kwh_per_watt, bank.base[lane] * STEPS * kwh_per_watt
            total.penalised += outside
            total.net_kwh += net_kwh
            total.drawn_kwh += drawn * kwh_per_watt
            total.traded_kwh += abs(traded_kwh)
            total.energy_cost += traded_kwh * duty.intraday[quarter] / 1000
            total.energy_cost += (net_kwh - traded_kwh) * duty.imbalance[quarter] / 1000
            total.mean_soc += socs
            total.mean_celsius += warmth
            total.end_soc = bank.soc[lane]

            error = bank.target[lane] - bank.socs[STEPS - 1 - duty.lead_steps, lane]
            beyond = max(abs(error) - controllers[lane, 3] / 2, 0.0)
            lots = np.floor(controllers[lane, 0] * power_kw * beyond / duty.lot_kw + 0.5)
            recharge_watts = min(lots, most_lots) * duty.lot_kw * watts_per_kw
            bank.base[lane] = recharge_watts if error > 0 else -recharge_watts
