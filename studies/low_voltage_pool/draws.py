"""Draws pools from the town. Each has its own random stream, so one more changes no other."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...markets.arrays import Ints
from ...markets.errors import suggest
from ...markets.seeding import stream
from ..config import Config
from .options import Options
from .pool import Costs, Pool
from .town import Town, generate_town, read_costs, read_town

# The search for circles needs memory for the square of each asset's neighbours: a gigabyte here.
_MOST_SQUARES = 2e8


class Draw(NamedTuple):
    participation: float
    number: int
    members: Ints
    """Connections of the town."""
    pool: Pool


class Sampler:
    def __init__(self, options: Options, seed: int, config: Config) -> None:
        self.options, self._seed, self._config = options, seed, config
        self.town: Town = (
            generate_town(options.districts or (), seed)
            if options.coordinates is None
            else read_town(options.coordinates, f"{config.source}: study.coordinates")
        )
        given = options.coordinates, options.costs.file
        self.files = [path for path in given if isinstance(path, Path)]
        self.candidates = np.arange(len(self.town.site))
        """The connections from which schedules' pools are drawn."""
        self._sites, self._costs, self.first_step = self.candidates, None, 0
        if options.costs.file:
            self._sites, self._costs, self.first_step = read_costs(options.costs.file, self.town)
            self.candidates = self._sites
        if (name := options.schedule.district) is not None:
            districts = self.town.district[self.candidates]
            self.candidates = self.candidates[districts == name]
            if not len(self.candidates):
                hint = suggest(name, set(districts.tolist()))
                raise config.error("study.schedule.district", f"no asset is in '{name}'. {hint}")

    def plan(self, shares: tuple[float, ...], random_costs: bool) -> list[tuple[float, int]]:
        """Each share and draw. Where nothing is left to chance, one draw is enough."""
        return [
            (share, number + 1)
            for share in sorted(set(shares))
            for number in range(self.options.draws if share < 1 or random_costs else 1)
        ]

    def for_capacity(self, share: float, number: int) -> Draw:
        """One step without costs, in which every member offers the cap."""
        members = self._members("capacity", np.arange(len(self.town.site)), share, number)
        free = np.zeros((1, 1, len(members)))
        return self._draw(share, number, members, Costs(free + self.options.rule.max_kw, free))

    def for_schedule(self, share: float, number: int) -> Draw:
        members = self._members("schedule", self.candidates, share, number)
        table = self.options.costs
        if self._costs is None:
            rng = stream(self._seed, "costs", repr(share), str(number))
            limits = table.low_per_kw_step, table.high_per_kw_step
            price = rng.uniform(*limits, (1, table.steps, len(members)))
            costs = Costs(np.full(price.shape, self.options.rule.max_kw, dtype=float), price)
        else:
            chosen = self._sites.searchsorted(members)
            costs = Costs(self._costs.width_kw[:, :, chosen], self._costs.price[:, :, chosen])
        return self._draw(share, number, members, costs)

    def _members(self, part: str, among: Ints, share: float, number: int) -> Ints:
        key, count = f"study.{part}.participation", round(share * len(among))
        if not count:
            raise self._config.error(key, f"{share:g} of {len(among)} is nobody. Raise it.")
        rng = stream(self._seed, part, repr(share), str(number))
        members = np.sort(rng.choice(among, count, replace=False))
        xy_m, reach_m = self.town.xy_m[members], 2 * self.options.rule.radius_m
        near = np.asarray(KDTree(xy_m).query_ball_point(xy_m, reach_m, return_length=True), float)
        if near @ near > _MOST_SQUARES:
            raise self._config.error(
                key,
                f"{count:,} assets, with up to {near.max():,.0f} within {reach_m:g} m of one, make "
                "too many circles. Lower it, or give fewer places.",
            )
        return members

    def _draw(self, share: float, number: int, members: Ints, costs: Costs) -> Draw:
        rule, price = self.options.rule, self.options.price_per_kw_step
        return Draw(share, number, members, Pool.of(self.town.xy_m[members], rule, costs, price))
