"""A battery's life as rows of the study's tables."""

from typing import Any

import numpy as np

from ..finance import measures
from .lifetime import Life
from .options import Options


def value_rows(life: Life, options: Options) -> list[dict[str, Any]]:
    return [
        {"energy_kwh": life.energy_kwh, "c_rate": life.c_rate}
        | {"price_path": path.name, "capex_per_kwh": capex}
        | measures(life.cash_flows(options, path, capex), options.discount_rate)._asdict()
        for path in options.price_paths
        for capex in dict.fromkeys([options.capex_per_kwh, *options.sweep_capex_per_kwh])
        if len(life.served)
    ]


def size_row(life: Life, options: Options) -> dict[str, Any]:
    row = {"energy_kwh": life.energy_kwh, "c_rate": life.c_rate}
    row |= {"life_years": life.served.sum(), "ended_by": life.ending}
    keys = ("npv", "irr", "payback_years", "electricity_share", "calendar_share")
    if not len(life.served):
        return row | dict.fromkeys(keys, np.nan)
    path, capex = options.price_paths[0], options.capex_per_kwh
    flows, last = life.cash_flows(options, path, capex), life.ages[-1].health
    revenue = life.served @ path.per_kw_year(np.arange(1.0, len(flows))) * options.reserve_kw
    return row | {
        **measures(flows, options.discount_rate)._asdict(),
        "electricity_share": 1 - flows[1:].sum() / revenue if revenue else np.nan,
        "calendar_share": last.calendar_fade / (1 - last.capacity),
    }


def year_rows(life: Life) -> list[dict[str, Any]]:
    """A row has the state at that age, and the controller and flows of the year that follows."""
    rows = []
    for years, age in enumerate(life.ages):
        row = {"energy_kwh": life.energy_kwh, "c_rate": life.c_rate, "age_years": years}
        row |= {"capacity_share": age.health.capacity, "resistance_factor": age.health.resistance}
        row |= {"soc_min": age.band[0], "soc_max": age.band[1], "risk_bound": age.risk}
        if age.tuned is not None:
            row |= age.tuned.controller._asdict()
        if age.year is not None:
            row |= {"served_share": life.served[years], "electricity_cost": age.year.electricity}
            row |= {"loss_kwh": age.year.loss_kwh, "traded_kwh": age.year.traded_kwh}
        rows.append(row)
    return rows
