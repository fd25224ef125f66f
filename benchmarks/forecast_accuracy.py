"""The default forecaster's errors on both fleets. With `parts`: what each of its parts adds."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from forecast_fleet import fleet

from bessfleet.forecasting.backtest import Logbook
from bessfleet.simulation.backtest import roll
from bessfleet.simulation.world.world import build_world

_ALONE = {"correction": "none"}
PARTS = {
    "last week": {"name": "last-week"},
    "Prophet's defaults": {"name": "stock-prophet"},
    "400 days, level trend": _ALONE | {"terms": []},
    "+ day types": _ALONE | {"terms": ["day-types"]},
    "+ holidays, yearly": _ALONE | {"terms": ["day-types", "holidays", "yearly"]},
    "+ temperature": _ALONE,
    "+ residual model": {},
    "residual model alone": {"name": "profile"},
}


def measure(kind: str, keys: dict, every: int = 1) -> dict[str, float]:
    world = build_world(fleet(kind, **keys))
    world = replace(world, fleet=world.fleet[::every])
    logbooks = [Logbook(world.calendar) for _ in world.fleet]
    for now, forecasts in roll(world, world.fleet):
        for logbook, forecast in zip(logbooks, forecasts, strict=True):
            logbook.note(now, forecast)
    scores = [book.score(data.load_kw) for book, data in zip(logbooks, world.fleet, strict=True)]
    row = {}
    for label, lead in (("day", None), ("hour", 1)):
        row[f"{label} wape"] = np.median([site[lead]["wape"] for site in scores])
        for key in ("coverage_10_90", "above_99", "above_99_highest_tenth"):
            row[f"{label} {key}"] = np.mean([site[lead][key] for site in scores])
    return row


def main() -> None:
    if sys.argv[1:] == ["parts"]:
        print("WAPE at the median of every sixth building: next day, next hour")
        for label, keys in PARTS.items():
            row = measure("buildings", keys, every=6)
            print(f"{label:24}{row['day wape']:7.1%}{row['hour wape']:7.1%}", flush=True)
    else:
        table = pd.DataFrame({kind: measure(kind, {}) for kind in ("buildings", "homes")})
        print(table.to_string(float_format="{:.2%}".format))


if __name__ == "__main__":
    main()
