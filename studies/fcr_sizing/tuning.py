"""Finds the cheapest controller that keeps the chance constraint, by differential evolution.

The constraint needs thousands of days, which no search can afford for each candidate. So the search
keeps a few hard days free of penalties, and adds one whenever its best fails on a large sample.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from ...markets.arrays import Floats, Ints
from ..risk import most_failed, risk_bound
from .service import Controller, Service

_PENALTY_PRICE = 1e9
"""Per kW of reserve, for a whole day outside the band. One step of it outweighs any cost."""
_DAYS_KEPT = 4
"""A warm start takes so many hard days. Each was too hard for what passed the ones before."""
_FIRM_GAIN, _STRAIN_MARGIN = 4.0, 0.3
"""A day is demanding if this gain can't hold the SoC so far inside the band."""


class Tuned(NamedTuple):
    controller: Controller
    risk: float
    """The bound on the chance of a penalised day, from days that the search hasn't seen."""
    hard_days: tuple[int, ...]


class Evolution:
    """A population, and what it is scored on."""

    def __init__(
        self, service: Service, rng: np.random.Generator, days: Ints, start: Tuned | None = None
    ) -> None:
        search, most = service.options.search, service.options.rules.overdelivery
        self._service, self._rng, self._days = service, rng, days
        self.bounds = np.array(
            [search.gain, search.target_soc, (0, most), search.dead_band_soc], float
        )
        # A target outside the band is penalised from the first step.
        self.bounds[1] = np.clip(service.band, *search.target_soc)
        self.members = self.spread()
        self.hard_days: list[int] = []
        if start is not None:
            self.members[0] = np.clip(start.controller, *self.bounds.T)
            self.hard_days = list(start.hard_days[-_DAYS_KEPT:])
        self._costs: dict[bytes, float] = {}
        self.feasible = True
        """Whether the best member gets through all hard days."""

    def spread(self) -> Floats:
        """A new population."""
        (low, high), size = self.bounds.T, self._service.options.search.population
        return low + qmc.LatinHypercube(4, rng=self._rng).random(size) * (high - low)

    def search(
        self, scores: Callable[[Floats], Floats], members: Floats, generations: int
    ) -> tuple[Floats, bool]:
        """Their descendants, the best first, and whether the scores have converged."""
        result = differential_evolution(
            scores,
            self.bounds.tolist(),
            strategy="best1bin",
            maxiter=generations,
            tol=self._service.options.search.tolerance,
            init=members,  # type: ignore
            rng=self._rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
        order = np.argsort(result.population_energies, kind="stable")
        return result.population[order], result.success

    def evolve(self, generations: int) -> bool:
        """Toward the least cost. Returns whether the scores have converged."""
        self.members, converged = self.search(self._scores, self.members, generations)
        self.feasible = not self._worst_penalty(self.members[:1]).any()
        return converged

    def _worst_penalty(self, members: Floats) -> Floats:
        if not self.hard_days:
            return np.zeros(len(members))
        return self._service.penalties(members, np.array(self.hard_days)).max(axis=1)

    def _scores(self, columns: Floats) -> Floats:
        members = columns.T
        penalty = self._worst_penalty(members)
        scores = penalty * _PENALTY_PRICE * self._service.options.reserve_kw
        # Each new hard day rescores the population, whose costs are known.
        keys = {index: members[index].round(9).tobytes() for index in np.flatnonzero(penalty == 0)}
        if new := [index for index, key in keys.items() if key not in self._costs]:
            costs = self._service.costs(members[new], self._days)
            self._costs.update(zip((keys[index] for index in new), costs, strict=True))
        scores[list(keys)] = [self._costs[key] for key in keys.values()]
        return scores


def tune(service: Service, rng: np.random.Generator, start: Tuned | None = None) -> Tuned:
    search = service.options.search
    evolution = Evolution(
        service, rng, rng.integers(service.day_samples, size=search.cost_days), start
    )
    most_hard_days = len(evolution.hard_days) + search.hard_days

    def check(count: int) -> float:
        """The best member's risk bound. If that is too high, the day that decides it is added."""
        days = rng.integers(service.day_samples, size=count)
        penalties = service.penalties(evolution.members[:1], days)[0]
        allowed, penalised = most_failed(count, search.risk, search.doubt), (penalties > 0).sum()
        if penalised > allowed:
            evolution.hard_days.append(int(days[np.argsort(-penalties, kind="stable")[allowed]]))
        return risk_bound(int(penalised), count, search.doubt)

    retunes, interval, left = search.retunes, search.check_every, search.generations
    while True:
        converged = evolution.evolve(min(interval, left))
        left -= min(interval, left)
        settled = converged or not left
        may_go_on = len(evolution.hard_days) < most_hard_days
        if evolution.feasible and may_go_on and check(search.check_days) > search.risk:
            interval, left = search.check_every, search.generations
        elif not settled:
            interval = round(1.5 * interval)
        else:
            hard_days = tuple(evolution.hard_days)
            risk = check(search.final_days)
            if risk <= search.risk or not (retunes and evolution.feasible):
                break
            retunes, interval, left = retunes - 1, search.check_every, search.generations
    if risk > search.risk and search.rescue_days:
        return _safest(service, rng, evolution)
    return Tuned(Controller(*evolution.members[0].tolist()), risk, hard_days)


def _safest(service: Service, rng: np.random.Generator, evolution: Evolution) -> Tuned:
    """The controller with the fewest penalties on a sample's most demanding days.

    Small checks allow almost no penalised day, so they may add a hard day that no controller gets
    through, though the risk would allow it. That must not end a battery's life.
    """
    search = service.options.search
    firm = np.clip([[_FIRM_GAIN, np.mean(service.band), 1, 0]], *evolution.bounds.T)
    days = rng.integers(service.day_samples, size=search.rescue_days // 4)
    strain = service.penalties(firm, days, _STRAIN_MARGIN)[0]
    days = days[np.argsort(-strain, kind="stable")[: math.ceil(4 * search.risk * len(days))]]

    def scores(columns: Floats) -> Floats:
        penalties = service.penalties(columns.T, days)
        return (penalties > 0).sum(axis=1) + penalties.mean(axis=1)

    members = np.vstack([firm, evolution.spread()[1:]])
    best = evolution.search(scores, members, 2 * search.generations)[0][:1]
    penalised = service.penalties(best, rng.integers(service.day_samples, size=search.rescue_days))
    risk = risk_bound(int((penalised > 0).sum()), search.rescue_days, search.doubt)
    passed = days[service.penalties(best, days)[0] == 0]
    return Tuned(Controller(*best[0].tolist()), risk, tuple(passed[:1].tolist()))
