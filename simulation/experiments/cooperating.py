"""What cooperation is worth in a scenario, to whom, and whether lying pays."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ...markets.errors import InputError, suggest
from ...markets.seeding import stream
from ..progress import Progress, silent
from ..results.provenance import caveats, provenance
from ..results.summary import ratio
from ..scenario import Scenario
from ..scenario.mechanisms import CENTRAL
from ..scenario.problems import Problems
from ..world.world import World, build_world
from .cooperation_results import Cooperation
from .shapley import Coalition, Shapley
from .trials import Outcome, Trial, run_trials
from .workers import Failure, run_jobs

MARKUPS = (0.25, 1.0)

_MISREPORTERS = 3
_JOBS = 16  # Enough to show progress and to keep a few workers busy.


def cooperation(
    scenario: Scenario,
    *,
    players: Literal["groups", "sites", "none"] = "groups",
    samples: int = 20,
    misreport: Sequence[str] = (),
    markups: Sequence[float] = MARKUPS,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Cooperation:
    """Rerun the scenario with other markets, members and markups.

    `players` get Shapley shares, from `samples` orders of joining where that takes fewer runs than
    the exact sum. Each site in `misreport` tries each of the `markups` alone; by default the three
    that gain most from the market do.
    """
    world = build_world(scenario)
    _check(world, players, samples, misreport, markups)
    names = [data.site.name for data in world.fleet]
    everyone, mechanism = tuple(range(len(names))), scenario.local_market.mechanism
    found: dict[Trial, Outcome] = {}

    def run(stage: str, trials: Iterable[Trial]) -> None:
        new = [trial for trial in dict.fromkeys(trials) if trial not in found]
        size = max(math.ceil(len(new) / max(_JOBS, workers)), 1)
        jobs = [(scenario, new[first : first + size]) for first in range(0, len(new), size)]
        for done, (job, outcomes) in enumerate(run_jobs(run_trials, jobs, workers, scheduler), 1):
            if isinstance(outcomes, Failure):
                raise InputError(f"{scenario.source}: a rerun failed. {outcomes.message}")
            found.update(zip(jobs[job][1], outcomes, strict=True))
            progress(stage, done, len(jobs))

    market, closed, central = (Trial(everyone, name) for name in (mechanism, None, CENTRAL))
    alone = [Trial((site,), mechanism) for site in everyone]
    run("Markets and lone sites", [market, closed, central, *alone])
    sites = pd.DataFrame(
        {
            "site": names,
            "group": [data.group for data in world.fleet],
            "alone": [found[trial].welfare for trial in alone],
            "without_market": found[closed].values,
            "net_value": found[market].values,
            "central": found[central].values,
        }
    )
    sites["gain"] = sites["net_value"] - sites["alone"]
    sites["gain_from_market"] = sites["net_value"] - sites["without_market"]

    keenest = np.argsort(-sites["gain_from_market"].to_numpy(), kind="stable")[:_MISREPORTERS]
    liars = [names.index(name) for name in misreport] or keenest.tolist()
    lies = [(site, markup) for site in liars for markup in markups if mechanism != CENTRAL]
    honest = {
        site: market._replace(markup=(site, 0.0)) if world.fleet[site].site.markup else market
        for site, _ in lies
    }
    run("Misreporting", [*honest.values(), *(market._replace(markup=lie) for lie in lies)])
    misreports = pd.DataFrame(
        [
            (
                names[site],
                markup,
                *_change(site, found[honest[site]], found[market._replace(markup=(site, markup))]),
            )
            for site, markup in lies
        ],
        columns=["site", "markup", "gain", "welfare_change"],
    )

    player_of = sites["site" if players == "sites" else "group"]
    own = sites["net_value"].groupby(player_of).sum().iloc[: 0 if players == "none" else None]
    game = Shapley(len(own), samples, stream(scenario.seed, "shapley"))

    def trial_of(coalition: Coalition) -> Trial:
        members = np.flatnonzero(player_of.isin(own.index[sorted(coalition)]))
        return Trial(tuple(members.tolist()), mechanism)

    singles = [trial_of(frozenset([player])) for player in range(len(own))]
    run("Coalitions", [*singles, *map(trial_of, game.coalitions())])
    share, margin = (
        game.shares(lambda coalition: found[trial_of(coalition)].welfare) if singles else ((), ())
    )
    shares = pd.DataFrame(
        {
            "player": own.index.tolist(),
            "alone": [found[trial].welfare for trial in singles],
            "net_value": own.to_numpy(),
            "shapley": share,
            "margin": margin,
        }
    )

    welfare, without, best = (found[trial].welfare for trial in (market, closed, central))
    summary = provenance(world) | {
        "mechanism": mechanism,
        "welfare": {
            "alone": float(sites["alone"].sum()),
            "without_market": without,
            "market": welfare,
            "central": best,
        },
        "coordinator_surplus": found[market].kept,
        "share_of_central": ratio(welfare, best),
        "share_of_central_gain": ratio(welfare - without, max(best - without, 0.0)),
        "shapley_exact": game.exact,
        "runs": len(found),
        "notes": [*_notes(world, best - without), *caveats(world)],
    }
    return Cooperation(summary, sites, misreports, shares)


def _change(site: int, honest: Outcome, lying: Outcome) -> tuple[float, float]:
    return float(lying.values[site] - honest.values[site]), lying.welfare - honest.welfare


def _notes(world: World, central_gain: float) -> Iterable[str]:
    yield "These are single runs on one seed. Repeat them on others before trusting a small gain."
    if central_gain <= 0:
        yield (
            "The dispatcher gains nothing here, so it is no yardstick. It moves only the "
            "obligations of strategies that have a valuations method, like stochastic."
        )
    if world.feeder and world.scenario.dso.enabled:
        yield "Welfare counts the DSO's payments as the sites' income, and not as the DSO's cost."


def _check(
    world: World, players: str, samples: int, misreport: Sequence[str], markups: Sequence[float]
) -> None:
    problems, names = Problems(), [data.site.name for data in world.fleet]
    if not world.scenario.local_market.enabled:
        problems.add(
            f"{world.scenario.source}: local_market.enabled: there is no market to measure. "
            "Set it to true."
        )
    if players not in (choices := ("groups", "sites", "none")):
        problems.add(f"--players {players}: {suggest(players, choices)}")
    if samples < 2:
        problems.add(f"--samples {samples}: an interval needs 2 or more.")
    for name in (name for name in misreport if name not in names):
        problems.add(f"--misreport {name}: there is no such site. {suggest(name, names)}")
    for markup in (markup for markup in markups if not -1 < markup <= 1000):
        problems.add(f"--markup {markup}: give a number above -1 and up to 1000, like 0.2.")
    problems.raise_any()
