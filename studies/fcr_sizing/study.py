"""Lives through each size's years in FCR, and compares what they earn."""

from typing import Any

import numpy as np
import pandas as pd

from ...markets.arrays import Floats
from ...markets.calendar import Calendar
from ...simulation.progress import Progress
from ...simulation.results.folder import SUMMARY
from ...simulation.scenario.schema import Scenario
from ...simulation.world.sources import Sources
from ..config import NO_SITE, Config
from ..frequency_days import FrequencyDays, load_frequency_days
from ..investment.assets import finished_run
from ..investment.finance import measures
from ..results import Findings
from . import replay_report, report
from .lifetime import Life, live
from .options import Options
from .replay import replay
from .service import DAYS_PER_YEAR, QUARTERS_PER_DAY, duty_of

_FOR_A_REPLAY = {"run", "cell", "inverter", "cooling", "ageing"}


def run(config: Config, progress: Progress) -> Findings:
    options, scenario = config.with_scenario(Options, **NO_SITE)
    if options.run is not None:
        return _replay(config, options, progress)
    least_kw = options.rules.least_power_kw(options.reserve_kw)
    if max(options.energies_kwh) * max(options.c_rates) < least_kw * (1 - 1e-9):
        raise config.error(
            "study.energies_kwh",
            f"no size has the {least_kw:,g} kW that the reserve and its recharging need. Raise the "
            "energies or study.c_rates, or lower study.reserve_kw.",
        )
    if options.rules.lot_kw > max(options.energies_kwh) * max(options.c_rates) - options.reserve_kw:
        raise config.error(
            "study.rules.lot_kw", "no size has the spare power to recharge by one lot. Lower it."
        )
    time = scenario.time
    days = load_frequency_days(options.frequency, scenario.seed, config.source, time.zone)
    calendar = Calendar(time.start, time.end, time.zone, time.step_minutes, time.holidays)
    sources = Sources(scenario, calendar)
    prices, price_notes = _prices(options, scenario, calendar, sources, days)
    duty = duty_of(options, days.hz, *prices)

    sizes = [
        (kwh, c) for c in sorted(set(options.c_rates)) for kwh in sorted(set(options.energies_kwh))
    ]
    lives: list[Life] = []

    def worn(share: float) -> None:
        progress("Sizing", int(100 * (len(lives) + share)), 100 * len(sizes))

    for energy_kwh, c_rate in sizes:
        lives.append(live(options, duty, energy_kwh, c_rate, scenario.seed, worn))
        worn(0)

    tables = {
        "sizes": pd.DataFrame([_size(life, options) for life in lives]),
        "values": pd.DataFrame([row for life in lives for row in _values(life, options)]),
        "years": pd.DataFrame([row for life in lives for row in _years(life)]),
    }
    serving = [life for life in lives if life.served.any()]
    best = max(serving, key=lambda life: _size(life, options)["npv"], default=None)
    summary = {
        "currency": scenario.currency,
        "reserve_kw": options.reserve_kw,
        "frequency_days": len(days.hz),
        "day_samples": len(duty.activation),
        "best": None if best is None else _size(best, options),
        **tables,
    }
    return Findings(
        "FCR sizing",
        report.headline(summary, options),
        summary,
        report.sections(summary, options, duty, best),
        tables,
        [*_notes(summary, options), *price_notes, *days.notes, *sources.reader.notes],
        sorted({*sources.reader.files, *days.files}),
        [*days.generated, *sources.generated],
    )


def _prices(
    options: Options, scenario: Scenario, calendar: Calendar, sources: Sources, days: FrequencyDays
) -> tuple[list[Floats], list[str]]:
    """Intraday and imbalance, by quarter-hour of the frequency's days."""
    run, notes = slice(calendar.start, calendar.end), []
    quarters = pd.date_range(*calendar.times[[run.start, run.stop]], freq="15min")[:-1]
    picked = np.arange(len(days.hz) * QUARTERS_PER_DAY) % len(quarters)
    if days.starts is not None:
        firsts = quarters.get_indexer(days.starts.tz_convert("UTC"))
        if firsts.min() >= 0:
            picked = (firsts[:, None] + np.arange(QUARTERS_PER_DAY)).ravel() % len(quarters)
        else:
            notes.append("[time] doesn't cover the frequency's dates, so prices are of other days.")
    prices = []
    for name in ("intraday", "imbalance"):
        series, key = getattr(options, name), f"study.{name}"
        if series is None:
            series, key = scenario.prices.spot, "prices.spot"
            notes.append(f"The spot price stands in for study.{name}.")
        values = sources.single(series, "energy_price", key)[run]
        prices.append(np.repeat(values, calendar.step_minutes // 15)[picked])
    return prices, notes


def _values(life: Life, options: Options) -> list[dict[str, Any]]:
    return [
        {"energy_kwh": life.energy_kwh, "c_rate": life.c_rate}
        | {"price_path": path.name, "capex_per_kwh": capex}
        | measures(life.cash_flows(options, path, capex), options.discount_rate)._asdict()
        for path in options.price_paths
        for capex in options.capex_per_kwh
        if len(life.served)
    ]


def _size(life: Life, options: Options) -> dict[str, Any]:
    row = {"energy_kwh": life.energy_kwh, "c_rate": life.c_rate}
    row |= {"life_years": life.served.sum(), "ended_by": life.ending}
    keys = ("npv", "irr", "payback_years", "electricity_share", "calendar_share")
    if not len(life.served):
        return row | dict.fromkeys(keys, np.nan)
    path, capex = options.price_paths[0], options.capex_per_kwh[0]
    flows, last = life.cash_flows(options, path, capex), life.ages[-1].health
    revenue = life.served @ path.per_kw_year(np.arange(1.0, len(flows))) * options.reserve_kw
    return row | {
        **measures(flows, options.discount_rate)._asdict(),
        "electricity_share": 1 - flows[1:].sum() / revenue if revenue else np.nan,
        "calendar_share": last.calendar_fade / (1 - last.capacity),
    }


def _years(life: Life) -> list[dict[str, Any]]:
    """A row has the state at that age, and the controller and flows of the year that follows."""
    rows = []
    for years, age in enumerate(life.ages):
        row = {"energy_kwh": life.energy_kwh, "c_rate": life.c_rate, "age_years": years}
        row |= {"capacity": age.health.capacity, "resistance": age.health.resistance}
        row |= {"soc_low": age.band[0], "soc_high": age.band[1], "risk": age.risk}
        if age.tuned is not None:
            row |= age.tuned.controller._asdict()
        if age.year is not None:
            row |= {"served": life.served[years], "electricity": age.year.electricity}
            row |= {"loss_kwh": age.year.loss_kwh, "traded_kwh": age.year.traded_kwh}
        rows.append(row)
    return rows


def _notes(summary: dict[str, Any], options: Options) -> list[str]:
    notes = ["The risk bound holds for days like those of the trace, and knows of no worse ones."]
    if (days := summary["frequency_days"]) < DAYS_PER_YEAR:
        notes.append(f"{days} days hold few rare events, so small batteries look too safe.")
    best, energies = summary["best"], options.energies_kwh
    if best and len(set(energies)) > 1 and best["energy_kwh"] in (min(energies), max(energies)):
        notes.append("The best size is at an end of study.energies_kwh. Try some beyond it.")
    if summary["currency"] != "EUR":
        notes.append(f"Default costs and prices suit euros, and are read as {summary['currency']}.")
    return notes


def _replay(config: Config, options: Options, progress: Progress) -> Findings:
    assert options.run is not None
    folder, results = finished_run(config, options.run)
    kept = {key: value for key, value in config.resolved["study"].items() if key in _FOR_A_REPLAY}
    config.resolved = {key: config.resolved[key] for key in ("format_version", "name")}
    config.resolved["description"] = f"The schedules of {results.summary['name']} on NMC cells"
    config.resolved["study"] = kept | {"run": str(folder)}
    sites = replay(results, options, progress)
    totals = sites[[key for key in sites.columns if key.endswith("_kwh")]].sum()
    medians = [key for key in sites.columns if key.endswith(("round_trip", "fade", "life_years"))]
    summary = {
        "total": totals.to_dict(),
        "median": {key: sites[key].dropna().median() for key in medians},
        "sites": sites,
    }
    notes = [
        "A run records each step's mean flows. The replay misses the swings within a step, and so "
        "understates resistive losses and overstates the depth of reserve cycles.",
        "The run's ageing law may be for another chemistry than the replay's NMC cells.",
    ]
    return Findings(
        "Replay on the cell model",
        replay_report.headline(summary),
        summary,
        replay_report.sections(sites),
        {"sites": sites},
        notes,
        [folder / SUMMARY],
        results.summary["generated_data"],
    )
