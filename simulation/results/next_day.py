"""The bids and the schedules for the day after a run, as tables."""

import numpy as np
import pandas as pd

from ...agents.agent import Reading
from ..model.tomorrow import NextDay
from ..world.world import World
from .labels import labels


def next_day_tables(world: World, day: NextDay) -> dict[str, pd.DataFrame]:
    return {"schedule": _schedule(world, day), "bids": _bids(world, day)}


def _sites(world: World, sites: np.ndarray) -> pd.Series:
    return labels([data.site.name for data in world.fleet], sites.astype(int))


def _schedule(world: World, day: NextDay) -> pd.DataFrame:
    times, played = world.calendar.times[day.span], day.rehearsals
    held = [f"held_{name}_kw" for name in world.product_names]
    columns = ["forecast_kw", *Reading._fields, *held]
    values = np.array([np.column_stack([p.load_kw, p.readings, p.held_kw]) for p in played])
    values = values.reshape(len(played), len(times), len(columns)).transpose(1, 0, 2)
    table = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
    table = table.loc[:, ["forecast_kw", "set_point_kw", "grid_kw", "energy_kwh", *held]]
    table.insert(0, "time", times.repeat(len(played)))
    table.insert(1, "site", _sites(world, np.tile([p.site for p in played], len(times))))
    return table


def _bids(world: World, day: NextDay) -> pd.DataFrame:
    parts = [
        np.broadcast_arrays(np.arange(gate.first, gate.stop), site, gate.auction, kw, limit)
        for gate, kw, limit, site in day.bids
    ]
    rows = np.vstack([np.empty((0, 5)), *map(np.column_stack, parts)])
    rows = rows[rows[:, 3] > 0]
    rows = rows[np.lexsort(rows[:, [4, 2, 1, 0]].T)]
    step, site, auction = rows[:, :3].T.astype(int)
    return pd.DataFrame(
        {
            "time": world.calendar.times[step],
            "site": _sites(world, site),
            "auction": labels([sale.name for sale in world.auctions], auction),
            "kw": rows[:, 3],
            "limit_price": rows[:, 4],
            "price_is_forecast": np.isin(auction, list(day.guessed)),
        }
    )
