"""The cell model and its ageing, against hand calculations and a plain transcription."""

import math

import numpy as np
import pytest

from bessfleet.studies.fcr_sizing.ageing import Health, NmcAgeing, calendar_rates, cycle_rates
from bessfleet.studies.fcr_sizing.circuit import Bank, Duty, operate
from bessfleet.studies.fcr_sizing.hardware import Cell, Hardware
from bessfleet.studies.fcr_sizing.rules import Rules, emergencies, prequalify, round_trips

VOLTS = [3.331, 3.491, 3.581, 3.627, 3.655, 3.697, 3.775, 3.869, 3.965, 4.073, 4.162]
LOSSLESS = Hardware.model_validate(
    {
        "cell": {
            "open_circuit_volts": [3.6, 3.6],
            "series_ohms": 1e-7,
            "pair_ohms": 1e-7,
            "coulombic_efficiency": 1,
        },
        "inverter": {"fixed": 0, "linear": 0, "quadratic": 0},
    }
)


def by_the_equations(call, controller, rating=1.6e6, cells=1.6e6 / 7.38, reserve=1e6):
    """Each step's SoC, grid power and recharging power, in watts for the whole battery."""
    gain, target, overdelivery, dead_band = controller
    socs, grids, recharges, pair, celsius, recharge = [target], [], [], 0.0, 25.0, 0.0
    for step, share in enumerate(call):
        soc = socs[-1]
        if step and step % 90 == 0:
            error = target - socs[step - 30]
            wanted = gain * rating * max(abs(error) - dead_band / 2, 0)
            recharge = math.copysign(min(round(wanted / 1e5) * 1e5, rating - reserve), error)
        extra = overdelivery * reserve * share if np.sign(soc - target) == -np.sign(share) else 0
        grid = min(max(reserve * share + recharge + extra, -rating), rating)
        p = abs(grid) / rating
        efficiency = p / (p + 0.002 + 0.005 * p + 0.012 * p**2)
        cooling = min(max((celsius - 25) * 40.05 * cells / (2.5 * 10), 0), 0.02 * rating)
        power = (grid * efficiency if grid > 0 else grid / efficiency) - cooling
        volts = np.interp(soc, np.linspace(0, 1, 11), VOLTS) + pair
        amps = (-volts + math.sqrt(volts**2 + 4 * 0.0334 * power / cells)) / (2 * 0.0334)
        kept = math.exp(-10 / (0.0114 * 1867))
        pair = kept * pair + (1 - kept) * 0.0114 * amps
        celsius += (0.0448 * amps**2 * cells - 2.5 * cooling) * 10 / (40.05 * cells)
        socs.append(soc + (0.99 * amps if amps > 0 else amps / 0.99) * 10 / (3600 * 2.05))
        grids.append(grid)
        recharges.append(recharge)
    return np.array(socs[1:]), np.array(grids), np.array(recharges)


def test_a_megawatt_hour_has_135_501_cells():
    assert round(Hardware().cells_in(1000)) == 135_501


def test_the_compiled_loop_follows_the_equations_in_every_lane():
    rng, quarters = np.random.default_rng(0), 8
    call = np.repeat([0.5, 0.3, -0.2, -0.7, -0.6, 0.1, 0.4, -0.3], 90) + rng.normal(0, 0.1, 720)
    emergency = np.arange(720) // 90 == 1
    prices = rng.uniform(20, 60, (2, quarters))
    duty = Duty(call.reshape(-1, 90), emergency.reshape(-1, 90), *prices, 1000.0, 100.0, 30)
    # More runs than lanes.
    controllers = rng.uniform([0, 0.45, 0, 0], [10, 0.55, 0.2, 0.2], (18, 4))
    trace, played = np.empty((18, 720)), np.tile(np.arange(quarters), (18, 1))
    totals = operate(Hardware().pack(1600, 1600), duty, (0.42, 0.58), controllers, played, trace)
    for run, controller in enumerate(controllers):
        soc, grid, recharge = by_the_equations(call, controller)
        assert trace[run] == pytest.approx(soc, abs=1e-9)
        outside = ((soc < 0.42) | (soc > 0.58)) & ~emergency
        assert totals["penalised"][run] == pytest.approx(outside.mean())
        intraday, imbalance = np.repeat(prices, 90, axis=1)
        cost = (recharge @ intraday + (grid - recharge) @ imbalance) / 360 / 1e6
        assert totals["energy_cost"][run] == pytest.approx(cost)
        assert totals["drawn_kwh"][run] == pytest.approx(grid[grid > 0].sum() / 360 / 1000)
    assert totals["penalised"].any()
    assert totals["traded_kwh"].any()


def test_the_cell_stops_at_its_cut_off_and_when_empty():
    pack = Hardware().pack(1000, 1000)
    steps = Bank(pack, [0.9, 0.05]).follow(np.tile([7.38, -7.38], (90, 1)))
    # Charging at 1 C lifts the terminals by 1.77 A × 44.8 mΩ, so they reach 4.2 V short of full.
    assert steps.soc[(steps.grid_watts[:, 0] == 0).argmax(), 0] == pytest.approx(0.955, abs=0.005)
    assert 0 <= steps.soc[-1, 1] < 0.004
    assert steps.grid_watts[-1, 1] == 0


def test_the_round_trip_drops_at_low_and_at_high_power():
    hardware = Hardware()
    low, middle, high = round_trips(hardware.pack(0.738, 2.1), np.array([0.02, 0.1, 0.8]))
    assert low < middle - 0.05
    assert high < middle - 0.05
    # At 210 W: the inverter 0.9745 each way, the charge 0.99, and 0.56 A through 44.8 mΩ at 3.76 V.
    assert middle == pytest.approx((0.9745 * 0.99 * (1 - 0.56 * 0.0448 / 3.76)) ** 2, abs=0.006)


@pytest.mark.parametrize(
    ("energy_kwh", "minutes", "low"), [(1600, 30, 0.3125), (1600, 15, 0.15625), (900, 30, 5 / 9)]
)
def test_the_prequalification_keeps_the_endurance_at_each_end(energy_kwh, minutes, low):
    test = prequalify(LOSSLESS.pack(energy_kwh, 1600), 1000, minutes)
    assert (test.low, test.high) == pytest.approx((low, 1 - low), abs=0.004)
    assert test.passed == (low < 0.5)
    assert test.soc[[90, 180]] == pytest.approx(1 - 250 / energy_kwh)


@pytest.mark.parametrize(("mhz", "calm_steps"), [(201, 0), (-200, 30), (100, 90), (-50, 120)])
def test_an_emergency_starts_once_a_deviation_has_lasted(mhz, calm_steps):
    found = emergencies(np.r_[50, np.full(120, 50 + mhz / 1000), 50])
    assert found.tolist() == [False] * (1 + calm_steps) + [True] * (120 - calm_steps) + [False]


def test_outside_the_dead_band_the_response_has_no_offset():
    hz = np.array([50.01, 50.011, 49.9, 50.3])
    assert Rules(dead_band_hz=0.01).activation(hz) == pytest.approx([0, 0.055, -0.5, 1])


def test_the_ageing_rates_are_the_published_ones():
    assert calendar_rates(3.697, 25)[0] == pytest.approx(2.852e-4, rel=2e-4)
    assert calendar_rates(3.697, 25)[1] == pytest.approx(3.16319e5 * 1.9081e-9, rel=1e-3)
    assert cycle_rates(3.667, 0.5)[0] == pytest.approx(0.00076 + 0.0020405)
    assert cycle_rates(3.725, [0.5, 0.01])[1] == pytest.approx([1.2469e-4, 0])


@pytest.mark.parametrize(("throughput", "ways"), [("one-way", 1), ("both-ways", 2)])
def test_a_year_of_even_cycles_wears_as_calculated(throughput, ways):
    law = NmcAgeing(throughput=throughput)
    soc = np.r_[np.tile([0.4, 0.6], 500), 0.4]
    health = law.after(Health(), Cell(), soc, 25, 365, repeats=2)
    charge_ah = ways * 1000 * 0.2 * 2.05
    assert health.throughput_ah == pytest.approx(charge_ah)
    assert health.calendar_fade == pytest.approx(2.852e-4 * 365**0.75, rel=1e-3)
    assert health.cycle_fade == pytest.approx(1.58281e-3 * charge_ah**0.5, rel=1e-4)
    assert health.resistance - 1 == pytest.approx(0.0504 + 4.0919e-5 * charge_ah, rel=1e-3)
    later = law.after(health, Cell(), soc, 25, 365, repeats=2 / health.capacity)
    assert later.calendar_fade == pytest.approx(2**0.75 * health.calendar_fade)
    assert later.cycle_fade == pytest.approx(2**0.5 * health.cycle_fade)
