"""Shapley's shares: what each player adds to those before it, over all orders of joining."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from ...markets.arrays import Floats
from .statistics import mean_and_margin

Coalition = frozenset[int]


class Shapley:
    """Exact, unless `samples` random orders need fewer coalitions than there are."""

    def __init__(self, players: int, samples: int, rng: np.random.Generator) -> None:
        self._players = players
        self.exact = players < 2 or 2**players - 1 <= samples * (players - 1) + 1
        self._orders = (
            [] if self.exact else [rng.permutation(players).tolist() for _ in range(samples)]
        )

    def coalitions(self) -> list[Coalition]:
        """Those whose worth `shares` will ask for."""
        sizes = range(1, self._players + 1)
        if self.exact:
            return [
                frozenset(c) for size in sizes for c in combinations(range(self._players), size)
            ]
        return list(
            dict.fromkeys(frozenset(order[:size]) for order in self._orders for size in sizes)
        )

    def shares(self, worth: Callable[[Coalition], float]) -> tuple[Floats, Floats]:
        """Each player's share, and half of its 95 % interval. They sum to the worth of all."""

        def added(player: int, coalition: Coalition) -> float:
            return worth(coalition) - (worth(coalition - {player}) if len(coalition) > 1 else 0.0)

        count = self._players
        if self.exact:
            shares = np.zeros(count)
            for coalition in self.coalitions():
                chance = 1 / (count * math.comb(count - 1, len(coalition) - 1))
                for player in coalition:
                    shares[player] += chance * added(player, coalition)
            return shares, np.zeros(count)
        samples = [
            [added(player, frozenset(order[: order.index(player) + 1])) for order in self._orders]
            for player in range(count)
        ]
        shares, margins = np.array([mean_and_margin(row) for row in samples]).T
        return shares, margins
