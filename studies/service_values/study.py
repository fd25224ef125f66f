"""Values each service alone, and ranks them against the battery's yearly cost."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import pandas as pd

from ...simulation.progress import Progress
from ..config import NO_SITE, Config
from ..results import Findings
from . import arbitrage, behind_meter, report, reserves
from .imbalance import imbalance
from .options import Options, ServiceName
from .setting import Setting, Valued

_NOTABLE_GAP = 0.01
_RESERVES = ("fcr", "afrr", "mfrr")
_SERVICES: dict[ServiceName, Callable[[Setting], Valued]] = {
    "fcr": reserves.containment,
    "afrr": partial(reserves.restoration, name="afrr"),
    "mfrr": partial(reserves.restoration, name="mfrr"),
    "replacement": reserves.replacement,
    # The quick ones come first, so that a mistake in their inputs shows early.
    "self-consumption": behind_meter.self_consumption,
    "time-of-use": behind_meter.time_of_use,
    "peak-shaving": behind_meter.peak_shaving,
    "day-ahead": arbitrage.day_ahead,
    "imbalance": imbalance,
    "intraday": arbitrage.intraday,
}


def run(config: Config, progress: Progress) -> Findings:
    options, scenario = config.with_scenario(Options, **NO_SITE)
    setting = Setting(config, options, scenario, progress)
    rows, parts, notes, generated = [], defaultdict(list), [], []
    for name, service in _SERVICES.items():
        if name not in options.services:
            continue
        setting.sources.generated.clear()
        valued, keys = service(setting), setting.sources.generated
        rows.append({"service": name, **valued.value._asdict(), "generated": bool(keys)})
        generated += keys
        notes += valued.notes
        for title, table in valued.tables.items():
            parts[title].append(table)
            if "gap" in table and (gap := table["gap"].max()) > _NOTABLE_GAP:
                notes.append(f"The best {name} schedule may earn up to {gap:.1%} more than ours.")

    break_even = 1000 * options.capex_per_kwh / options.years
    ranking = pd.DataFrame(rows).sort_values("per_mwh_year", ascending=False, ignore_index=True)
    ranking.insert(2, "share_of_break_even", ranking["per_mwh_year"] / break_even)
    tables = {"ranking": ranking} | {
        title: pd.concat(frames, ignore_index=True) for title, frames in parts.items()
    }
    summary = {
        "currency": scenario.currency,
        "break_even_per_mwh_year": break_even,
        **{title: table for title, table in tables.items() if title != "bid_curves"},
    }
    return Findings(
        "Service values",
        report.headline(summary),
        summary,
        report.sections(summary, tables),
        {title: table for title, table in tables.items() if title not in summary},
        [*_notes(setting, ranking), *notes, *setting.sources.reader.notes],
        sorted(setting.sources.reader.files),
        generated,
    )


def _notes(setting: Setting, ranking: pd.DataFrame) -> list[str]:
    notes = ["Each service has the battery to itself. Ageing and a reserve's recharging are free."]
    sold = {"mfrr" if name == "replacement" else name for name in setting.options.services}
    if kept := [n for n in _RESERVES if n in sold and _keeps_a_price(setting.config, n)]:
        notes.append(f"These keep built-in German prices: {', '.join(kept)}.")
    if setting.years < 0.99:
        notes.append("The period is under a year. It stands for a whole one, whatever its season.")
    over = ranking["service"][ranking["cycles_per_year"] > 1.001 * setting.options.cycles_per_year]
    if len(over):
        notes.append(f"These follow a rule that passes study.cycles_per_year: {', '.join(over)}.")
    return notes


def _keeps_a_price(config: Config, reserve: str) -> bool:
    table, built_in = config.tables["study"][reserve], config.built_in["study"][reserve]
    # A history of activation stands in for the given revenues.
    keys = [key for key in built_in if key.endswith("price") or "regulating_up" not in table]
    return any(table[key] == built_in[key] for key in keys)
