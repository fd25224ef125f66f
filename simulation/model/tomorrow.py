"""The day after a run: the bids that the agents have made for it, and their schedules."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...agents.agent import Reading
from ...forecasting.prices import PriceForecast
from ...markets.arrays import Floats
from ...markets.feed import Feed
from ...markets.messages import Bid, Gate
from ..hosting.host import Host, Rehearsal
from ..hosting.hosts import Hosts
from ..world.world import World


class Tomorrow:
    def __init__(self, world: World) -> None:
        self._world = world
        self._bids: list[Bid] = []
        self._guessed: set[str] = set()
        self.notes: list[str] = []

    def note_gate(self, gate: Gate, bids: Sequence[Bid], price: Floats) -> Floats:
        """Returns the price to clear at: the agents' own forecast, where the data has none yet."""
        world = self._world
        self._bids += [bid for bid in bids if bid.gate.auction == gate.auction]
        if not np.isnan(price).any():
            return price
        self._guessed.add(world.auctions[gate.auction].name)
        published = Feed(len(world.calendar))
        published.reveal(world.reserve_prices[gate.auction], gate.first)
        expected = PriceForecast(world.calendar, published).expected(gate.first, gate.stop)
        return gate.block_means(np.where(np.isnan(price), expected, price))

    def tables(self, hosts: Hosts) -> dict[str, pd.DataFrame]:
        """Once, after the run's last step."""
        calendar = self._world.calendar
        stop = int(calendar.day_starts[calendar.day[calendar.end] + 1])
        days = hosts.collect(Host.rehearse, stop - calendar.end)
        if faults := [day for day in days if day.fault]:
            self.notes.append(
                f"The next day's schedule lacks {len(faults)} of the sites. The strategy of "
                f"{self._world.fleet[faults[0].site].site.name} raised {faults[0].fault}"
            )
        days = [day for day in days if not day.fault]
        return {"schedule": self._schedule(days, stop), "bids": self._bid_table()}

    def _sites(self, sites: np.ndarray) -> pd.Series:
        fleet = self._world.fleet
        return pd.Series([fleet[site].site.name for site in sites.tolist()], dtype="str")

    def _schedule(self, days: list[Rehearsal], stop: int) -> pd.DataFrame:
        world = self._world
        times = world.calendar.times[world.calendar.end : stop]
        columns = ["forecast_kw", *Reading._fields, *(f"held_{n}_kw" for n in world.product_names)]
        values = np.array([np.column_stack(day[1:4]) for day in days])
        values = values.reshape(len(days), len(times), len(columns)).transpose(1, 0, 2)
        table = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
        table.insert(0, "time", times.repeat(len(days)))
        table.insert(1, "site", self._sites(np.tile([day.site for day in days], len(times))))
        kept = ["set_point_kw", "grid_kw", "energy_kwh", *columns[1 + len(Reading._fields) :]]
        return table.loc[:, ["time", "site", "forecast_kw", *kept]]

    def _bid_table(self) -> pd.DataFrame:
        world = self._world
        parts = [
            np.column_stack(
                np.broadcast_arrays(np.arange(*gate[2:4]), site, gate.auction, kw, limit)
            )
            for gate, kw, limit, site in self._bids
        ]
        rows = np.vstack([np.empty((0, 5)), *parts])
        rows = rows[rows[:, 3] > 0]
        rows = rows[np.lexsort(rows[:, [4, 2, 1, 0]].T)]
        step, site, auction = rows[:, :3].T.astype(int)
        names = pd.Series([world.auctions[index].name for index in auction], dtype="str")
        return pd.DataFrame(
            {
                "time": world.calendar.times[step],
                "site": self._sites(site),
                "auction": names,
                "kw": rows[:, 3],
                "limit_price": rows[:, 4],
                "price_is_forecast": names.isin(self._guessed),
            }
        )
