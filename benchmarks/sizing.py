"""The figures of docs/reserve-sizing.md.

python benchmarks/sizing.py PART… [--out DIR]

Sizing: speed, built_in, one_c, rates, thesis, sampling, round_trip, electricity, nordic, replay.
Service values: services, german, danish.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measured import measured, series
from scipy.stats import t as student
from threadpoolctl import threadpool_limits

from bessfleet.simulation import simulate
from bessfleet.studies import run_study
from bessfleet.studies.catalogue import built_in_inputs
from bessfleet.studies.config import NO_SITE, Config
from bessfleet.studies.fcr_sizing.ageing import Health
from bessfleet.studies.fcr_sizing.options import Options
from bessfleet.studies.fcr_sizing.rules import round_trips
from bessfleet.studies.fcr_sizing.service import Controller, Service, duty_of
from bessfleet.studies.fcr_sizing.tuning import Evolution
from bessfleet.studies.frequency_days import load_frequency_days

CONTROLLER = Controller(gain=2, target_soc=0.45, overdelivery=0, dead_band_soc=0.02)
GERMAN_2019 = {
    "time.start": "2019-01-01",
    "time.end": "2020-01-01",
    "prices.spot": series("markets/continental_2018_2020", column="spot_de"),
}


def study(name: str, out: Path, overrides: dict[str, Any], *tables: str) -> None:
    started = time.process_time()
    results = run_study(name, overrides=overrides)
    results.write(out)
    print(f"\n{out.name}: {time.process_time() - started:.0f} s of CPU")
    for figure in results.headline:
        print(*figure, sep=" | ")
    for table in tables:
        print(results.tables[table].round(4).to_string(index=False))


def new_battery(overrides: dict[str, Any]) -> Service:
    """1.6 MWh at 1 C, with energy at 40 EUR/MWh."""
    config = Config("fcr-sizing", built_in_inputs("fcr-sizing"), None, overrides)
    options, scenario = config.with_scenario(Options, **NO_SITE)
    hz = load_frequency_days(options.frequency, scenario.seed, config.source).hz
    prices = np.full(len(hz) * 96, 40.0)
    return Service(options, duty_of(options, hz, prices, prices), 1600, 1600, Health())


def speed(_: Path) -> None:
    service, rng = new_battery({}), np.random.default_rng(0)
    days, controllers = rng.integers(service.day_samples, size=10_000), np.array([CONTROLLER] * 64)
    for name, count, work in (
        ("the loop", 10_000, lambda: service.penalties(controllers[:1], days)),
        ("with rainflow and ageing", 64 * 50, lambda: service.costs(controllers, days[:50])),
    ):
        work()
        started = time.process_time()
        work()
        print(f"{name}: {count / (time.process_time() - started):,.0f} days a CPU second")


def built_in(out: Path) -> None:
    study("fcr-sizing", out, {}, "sizes", "values")


def _sizes(out: Path, rate: float, *energies_kwh: float) -> None:
    sizes = {"study.c_rates": [rate], "study.energies_kwh": energies_kwh}
    study("fcr-sizing", out.with_name(f"rate-{rate}"), GERMAN_2019 | sizes, "sizes", "values")


def one_c(out: Path) -> None:
    """The published table's main row, with measured prices."""
    _sizes(out, 1.0, 1200, 1300, 1400, 1500, 1600, 1700, 1800, 2000, 2100, 2500)


def rates(out: Path) -> None:
    """Its other rows."""
    _sizes(out, 1.5, 1100, 1200, 1300, 1400, 1500, 1600, 1800)
    _sizes(out, 0.7, 1700, 1800, 2100)
    _sizes(out, 0.6, 2000, 2100)


def thesis(out: Path) -> None:
    """The best size's first year, with the published sample sizes on four years of frequency."""
    published = {"study.search.preset": "published", "study.frequency.days": 1461}
    changes = GERMAN_2019 | published | {"study.energies_kwh": [1600], "study.max_years": 1}
    study("fcr-sizing", out, changes, "sizes", "values", "years")


def sampling(_: Path) -> None:
    """How much a controller from 50 days loses against the best for each of 20 larger samples."""
    service = new_battery({"study.frequency.days": 1461, "study.search.population": 8})
    rng, gaps = np.random.default_rng(0), []
    evolution = Evolution(service, rng, rng.integers(service.day_samples, size=50))
    evolution.evolve(60)
    candidate = evolution.members[:1]
    for _batch in range(20):
        days = rng.integers(service.day_samples, size=365)
        rival = Evolution(service, rng, days)
        rival.members[0] = candidate[0]
        rival.evolve(7)
        own, best = service.costs(np.vstack([candidate, rival.members[:1]]), days)
        gaps.append((own - best, abs(best)))
    gap, size = np.transpose(gaps)
    bound = gap.mean() + student.ppf(0.99, 19) * gap.std(ddof=1) / 20**0.5
    print(f"gap: {gap.mean():.0f} EUR, at most {bound:.0f}, of an objective of {size.mean():.0f}")


def round_trip(_: Path) -> None:
    options = new_battery({"study.frequency.days": 1}).options
    watts = np.array([21, 42, 105, 210, 420, 735, 1050, 1575, 2100])
    trips = round_trips(options.pack(0.738, 2.1), watts / 2100)
    print(pd.Series(trips.round(3), watts).to_string())


def electricity(_: Path) -> None:
    """What the first year's electricity is made of."""
    for name, changes in (
        ("built-in", {}),
        ("no fixed inverter loss", {"study.inverter.fixed": 0}),
        ("nor levy on imports", {"study.inverter.fixed": 0, "study.import_levy_per_kwh": 0}),
    ):
        year = new_battery(changes).next_year(CONTROLLER)
        print(f"{name}: {year.electricity:,.0f} EUR, {year.loss_kwh:,.0f} kWh lost")


def nordic(out: Path) -> None:
    """The German rules on a measured trace that swings twice as much."""
    changes = {
        "study.frequency": series("frequency/nordic_1s_2015_01"),
        "study.energies_kwh": [1400, 1600, 1800, 2000, 2200, 2500],
    }
    study("fcr-sizing", out, GERMAN_2019 | changes, "sizes")


def replay(out: Path) -> None:
    """Every seventh measured building, in the first quarter of 2019."""
    folder = out.with_name("replayed-run")
    simulate(measured("reference", {"time.end": "2019-04-01"}, every=7)).write(folder)
    study("fcr-sizing", out, {"study.run": str(folder)}, "sites")


def services(out: Path) -> None:
    study("service-values", out, {}, "ranking", "self_consumption")


def german(out: Path) -> None:
    """German day-ahead prices, for the ten months that overlap the thesis's period."""
    changes = {"time.start": "2018-10-01", "time.end": "2019-08-01"}
    changes |= {"study.services": ["day-ahead"]}
    study("service-values", out, GERMAN_2019 | changes, "day_ahead")
    changes |= {"time.start": "2023-01-01", "time.end": "2025-01-01"}
    spot = {"prices.spot": series("markets/continental_2023_2024", column="spot_de")}
    study("service-values", out.with_name("german-2023"), changes | spot, "day_ahead")


def danish(out: Path) -> None:
    """DK2's prices of 2021, with measured homes, PV and buildings."""

    def price(column: str) -> dict[str, Any]:
        return series("markets/dk2_2021", column=column)

    homes = series("load/households_21_2021", unit="kW")
    called = {name: price(name) for name in ("regulating_up", "regulating_down")}
    changes = {
        "time.start": "2021-01-01",
        "time.end": "2022-01-01",
        "prices.spot": price("spot"),
        "study.services": ["mfrr", "day-ahead", "imbalance", "self-consumption", "time-of-use"],
        "study.mfrr": called,
        "study.imbalance": {
            "price": price("imbalance"),
            "past_prices": called,
            "held_out_days": 182,
        },
        "study.homes.load": homes,
        "study.homes.yearly_kwh": 3500,
        "study.homes.pv": series("load/pv_72kw_oslo_2022", replay_year=2022, scale=4 / 72),
    }
    study("service-values", out, changes, "ranking", "bids", "imbalance", "self_consumption")
    level = changes | {"study.services": ["self-consumption"], "study.homes.load": 0.4}
    study("service-values", out.with_name("level-load"), level, "self_consumption")
    changes = {
        "study.services": ["peak-shaving"],
        "study.peak_shaving.load": series("load/fleet_52_2018_2019", unit="kW"),
    }
    study("service-values", out.with_name("buildings"), GERMAN_2019 | changes, "ranking")


if __name__ == "__main__":
    sizing = (speed, built_in, one_c, rates, thesis, sampling, round_trip, electricity, nordic)
    parts = {part.__name__: part for part in (*sizing, replay, services, german, danish)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(limits=1):
        for name in arguments.parts:
            parts[name]((arguments.out or Path(scratch)).absolute() / name)
