"""The circles' agents, which hand out places. They see activity and wished kW, never costs."""

import numpy as np

from ...coordinator.circles import CircleRule
from ...markets.arrays import Bools, Floats, Ints
from ...markets.kernels import compiled, kernel


class Circles:
    """Arguments and results are by step and asset."""

    def __init__(self, rule: CircleRule, steps: int) -> None:
        self._rule = rule
        self._first = rule.circle.searchsorted(np.arange(rule.circles + 1))
        self._dual = np.zeros((steps, len(rule.site)))
        self.count = np.bincount(rule.site, minlength=rule.sites).astype(float)
        """By asset: the circles that it is in."""
        self._by_site = rule.circle[np.argsort(rule.site, kind="stable")]
        self._first_by_site = np.append(0, self.count.cumsum()).astype(np.int64)

    def answer(self, active: Floats) -> tuple[Floats, float]:
        """The activity that each asset's circles want of it on average, and the residual."""
        rule, wanted = self._rule, np.zeros(active.shape)
        squares = _project(active, rule.site, self._first, rule.max_active, self._dual, wanted)
        return wanted / np.maximum(self.count, 1), squares**0.5

    def admit(self, claim: Floats) -> Bools:
        """Places for the positive claims, the highest first, while each circle has one left.

        Neighbours can settle this among themselves: an asset waits only for the higher claims in
        its own circles.
        """
        rule, placed = self._rule, claim > 0
        free = np.full((len(claim), rule.circles), rule.max_active)
        _admit(np.argsort(-claim, kind="stable"), self._by_site, self._first_by_site, free, placed)
        return placed


@compiled
def _project(
    active: Floats, site: Ints, first: Ints, places: int, dual: Floats, wanted: Floats
) -> float:
    """Each circle takes the nearest 0s and 1s with at most `places` 1s. Ties go to the first."""
    granted, squares = np.zeros(len(site)), 0.0
    for step in range(len(active)):
        wish = dual[step]
        for circle in range(len(first) - 1):
            start, stop, count = first[circle], first[circle + 1], 0
            for seat in range(start, stop):
                wish[seat] += active[step, site[seat]]
                granted[seat] = wish[seat] > 0.5
                count += wish[seat] > 0.5
            for _ in range(count - places):
                weakest, least = start, np.inf
                for seat in range(start, stop):
                    if granted[seat] and wish[seat] <= least:
                        weakest, least = seat, wish[seat]
                granted[weakest] = 0
            for seat in range(start, stop):
                wish[seat] -= granted[seat]  # What is left of the wish is the new dual.
                wanted[step, site[seat]] += granted[seat] - wish[seat]
                squares += (active[step, site[seat]] - granted[seat]) ** 2
    return squares


@kernel
def _admit(order: Ints, circle: Ints, first: Ints, free: Ints, placed: Bools) -> None:
    for step in range(len(order)):
        for site in order[step]:
            for seat in range(first[site], first[site + 1]):
                placed[step, site] &= free[step, circle[seat]] > 0
            for seat in range(first[site], first[site + 1]):
                free[step, circle[seat]] -= placed[step, site]
