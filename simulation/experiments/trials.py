"""Reruns of one world with some sites, another market or one site's markup."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...markets.arrays import Floats
from ..run import settled_run
from ..scenario import Scenario
from ..world.world import World, build_world
from .tapes import with_tapes


class Trial(NamedTuple):
    members: tuple[int, ...]
    """The sites that have a battery. The others' load stays on the feeder."""
    mechanism: str | None
    """None closes the local market."""
    markup: tuple[int, float] | None = None
    """A site, and its markup in place of the scenario's."""


class Outcome(NamedTuple):
    values: Floats
    """By member."""
    kept: float
    """The coordinator's surplus."""

    @property
    def welfare(self) -> float:
        return float(self.values.sum()) + self.kept


def run_trials(job: tuple[Scenario, Sequence[Trial]]) -> list[Outcome]:
    """Several to a job, so that the data is read once for all of them."""
    scenario, trials = job
    world = build_world(scenario)
    return [with_tapes(_changed(world, trial), _outcome) for trial in trials]


def _outcome(world: World) -> Outcome:
    record, ledger = settled_run(world)
    return Outcome(ledger.by_site(), float(record.kept.sum()))


def _changed(world: World, trial: Trial) -> World:
    fleet, members = list(world.fleet), list(trial.members)
    if trial.markup:
        site, markup = trial.markup
        fleet[site] = replace(fleet[site], site=replace(fleet[site].site, markup=markup))
    change = {"mechanism": trial.mechanism} if trial.mechanism else {"enabled": False}
    market = world.scenario.local_market.model_copy(update=change)
    feeder, background_kw = world.feeder, world.background_kw.copy()
    if feeder:
        for site in np.setdiff1d(range(len(fleet)), members):
            background_kw[feeder.below[:, site]] += fleet[site].load_kw
    return replace(
        world,
        scenario=world.scenario.model_copy(update={"local_market": market}),
        fleet=[fleet[site] for site in members],
        connected=world.connected[:, members],
        failed=world.failed[:, members],
        feeder=feeder and replace(feeder, below=feeder.below[:, members]),
        background_kw=background_kw,
    )
