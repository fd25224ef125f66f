"""A share of the fleet's agents, and the messages that they answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import mesa
import numpy as np

from ...agents.agent import Account, BatteryAgent, Reading
from ...coordinator.local_market import Trades, order_table
from ...forecasting.inputs import ForecastInputs
from ...forecasting.load import LoadForecast
from ...markets.activation import Phases
from ...markets.arrays import Floats
from ...markets.messages import (
    Allowance,
    AuctionResult,
    Award,
    Bid,
    Gate,
    Quote,
    Request,
    Tender,
    Trade,
)
from ...markets.seeding import stream
from ..checkpoint.snapshot import Scope, capture, restore
from ..world.publisher import Publisher
from .numbering import number_agents_weakly
from .share import Share

number_agents_weakly()


class Remarks(NamedTuple):
    """What the results should say about a site's agent."""

    site: int
    solver_failures: int
    forecast_notes: list[str]


class Rehearsal(NamedTuple):
    """A site's next day, by step, as it would run on its forecast."""

    site: int
    load_kw: Floats
    readings: Floats
    held_kw: Floats
    fault: str | None = None


class Host:
    """The same in every process. Arrays by site have this share's sites, in order.

    With `restoring`, it starts at that step, and has no agents until their snapshots arrive.
    """

    def __init__(self, share: Share, model: mesa.Model | None, restoring: int | None) -> None:
        world = self._world = share.world
        self._share, self._model = share, model or mesa.Model(rng=world.scenario.seed)
        self._now = world.calendar.start if restoring is None else restoring
        self._publisher = Publisher(world, self._now)
        self._bulletin = self._publisher.bulletin
        self._load_kw = world.load_kw()
        self._inputs: dict[int, ForecastInputs] = {}
        self.agents: dict[int, BatteryAgent] = {}
        """By index in the whole fleet."""
        if restoring is None:
            for site in share.sites:
                self._add_agent(site, practise=True)
            self.check_links()

    def _add_agent(self, site: int, practise: bool) -> BatteryAgent:
        world, place = self._world, self._share.sites.index(site)
        data, feeder = world.fleet[place], world.feeder
        self._inputs[site] = inputs = self._publisher.forecast_inputs(data)
        kind = data.stand_in or data.settings.forecaster
        self.agents[site] = BatteryAgent(
            self._model,
            site,
            data.site,
            inputs.load_kw,
            LoadForecast(inputs, data.settings.forecast, kind, practise),
            self._bulletin,
            stream(world.scenario.seed, "strategy", data.site.name),
            world.timetable.horizon,
            max(self._share.market_kw - data.site.battery.power_kw, 0.0),
            tuple(np.flatnonzero(feeder.below[:, place]).tolist()) if feeder else (),
        )
        # The agent has its history now, and `_load_kw` the rest. A worker needs no further copy.
        world.fleet[place] = replace(data, load_kw=np.zeros(0))
        return self.agents[site]

    def check_links(self) -> None:
        row = self._now - self._world.calendar.start
        states = self._world.connected[row].tolist(), self._world.failed[row].tolist()
        self._reachable: dict[int, BatteryAgent] = {}
        self._handing_over: list[BatteryAgent] = []
        for agent, connected, failed in zip(self.agents.values(), *states, strict=True):
            agent.note_link(connected and not failed)
            if connected and failed:
                self._handing_over.append(agent)
            elif connected:
                self._reachable[agent.index] = agent

    # Gates

    def bid(self, gates: tuple[Gate, ...]) -> list[Bid]:
        return [
            bid
            for site, agent in self.agents.items()
            for bid in agent.bid(gates if site in self._reachable else ())
        ]

    def take_awards(self, awards: Sequence[Award]) -> None:
        for award in awards:
            self.agents[award.site].take_award(award)

    def post_result(self, result: AuctionResult) -> None:
        self._bulletin.post_result(result)

    def forecasts(self, first: int, stop: int) -> Floats:
        """By site and step: the mean, and the 10 % and 90 % quantiles."""
        steps = stop - self._now
        issued = [
            [f.mean(steps), f.quantile(0.1, steps), f.quantile(0.9, steps)]
            for f in (agent.forecast for agent in self.agents.values())
        ]
        return np.array(issued).transpose(0, 2, 1)[:, first - self._now :]

    # The local market. `loss` is what not delivering costs a failed battery.

    def orders(self, loss: Floats) -> Floats:
        orders = [order for agent in self._reachable.values() for order in agent.order()]
        return order_table(orders + [o for a in self._handing_over for o in a.hand_over(loss)])

    def accounts(self, loss: Floats) -> list[Account]:
        accounts = [account for a in self._reachable.values() for account in a.disclose()]
        return accounts + [account for a in self._handing_over for account in a.disclose(loss)]

    def take_trades(self, trades: Trades) -> None:
        for trade in map(Trade._make, trades.tolist()):
            self.agents[trade.site].take_trade(trade)

    def post_quotes(self, quotes: Sequence[Quote]) -> None:
        self._bulletin.post_quotes(quotes)

    # The feeder

    def post_relief_outlook(self, chance: Floats, bought_kw: Floats, price: list[float]) -> None:
        self._bulletin.post_relief_outlook(self._now, chance, bought_kw, price)

    def offer_relief(self, tender: Tender) -> list[Bid]:
        asked = [a for a in self._reachable.values() if tender.branch in a.branches]
        return [bid for agent in asked for bid in agent.offer_relief(tender)]

    def requests(self) -> list[Request]:
        return [agent.request() for agent in self._reachable.values()]

    def take_allowances(self, allowances: Sequence[Allowance]) -> None:
        """A site that is cut off never sees its own, and repeats an earlier one."""
        for allowance in allowances:
            agent, first = self.agents[allowance.site], allowance.first
            if allowance.site in self._reachable:
                agent.take_allowance(allowance)
            else:
                agent.repeat_allowance(first, first + len(allowance.charge_kw))

    # The step

    def operate(self) -> tuple[Floats, Floats]:
        """Run the step, and learn what it brought. Returns the readings and the reserves."""
        world, agents = self._world, self.agents.values()
        row, phases = self._now - world.calendar.start, world.phases(self._now)
        reserves = np.zeros((len(agents), 4, len(world.product_names)))
        states = self._load_kw[row].tolist(), reserves, world.failed[row].tolist()
        readings = [
            agent.operate(load_kw, phases, out, failed)
            for agent, load_kw, out, failed in zip(agents, *states, strict=True)
        ]
        self._bulletin.post_frequency(self._now, phases)
        self._now += 1
        self._publisher.advance(self._now)
        for agent in agents:
            agent.forecast.update()
        if self._now < world.calendar.end:
            self.check_links()
        return np.array(readings), reserves

    def remarks(self) -> list[Remarks]:
        return [
            Remarks(site, agent.strategy.solver_failures, list(agent.forecast.notes))
            for site, agent in self.agents.items()
        ]

    def rehearse(self, steps: int) -> list[Rehearsal]:
        """Play the steps after the run on the forecasts, with no activation and no new deals.

        It leaves the agents unfit to go on. A strategy's fault costs only its own site's schedule.
        """
        world = self._world
        quiet = Phases.quiet(world.calendar.step_hours, len(world.products))
        reserves = np.zeros((4, len(world.product_names)))
        by_field, by_product = (steps, len(Reading._fields)), (steps, reserves.shape[1])
        days = [
            Rehearsal(site, agent.forecast.mean(steps), np.zeros(by_field), np.zeros(by_product))
            for site, agent in self.agents.items()
        ]
        for step in range(steps):
            for place, (site, load_kw, readings, held_kw, fault) in enumerate(days):
                if fault is None:
                    agent = self.agents[site]
                    try:
                        agent.forecast.update()
                        readings[step] = agent.operate(float(load_kw[step]), quiet, reserves, False)
                    except Exception as error:
                        days[place] = days[place]._replace(fault=f"{type(error).__name__}: {error}")
                    held_kw[step] = reserves[0]
            self._publisher.repeat_yesterday()
        return days

    # Checkpoints

    def save_bulletin(self) -> bytes:
        return capture(self._bulletin, Scope({}))

    def restore_bulletin(self, snapshot: bytes, steps: tuple[int, int]) -> None:
        restore(snapshot, self._bulletin, Scope({}), steps)
        self._publisher.reveal_cleared_prices()

    def save(self, sites: range) -> dict[int, bytes]:
        """Those of `sites` that live here."""
        common = self._common_scope()
        return {
            site: capture((self._inputs[site].rng, self.agents[site]), self._scope(site, common))
            for site in sites
            if site in self.agents
        }

    def restore(self, snapshots: Mapping[int, bytes], steps: tuple[int, int]) -> None:
        twins = {site: self._add_agent(site, practise=False) for site in snapshots}
        common = self._common_scope()
        for site, twin in twins.items():
            scope = self._scope(site, common)
            restore(snapshots[site], (self._inputs[site].rng, twin), scope, steps)

    def _common_scope(self) -> Scope:
        roots = {"calendar": self._world.calendar, "bulletin": self._bulletin}
        return Scope(roots, self._publisher.shared.values())

    def _scope(self, site: int, common: Scope) -> Scope:
        data = self._world.fleet[self._share.sites.index(site)]
        roots = {"site": data.site, "forecast": data.settings.forecast}
        homes = data.site.strategy, data.settings.forecaster
        return Scope(roots | {"inputs": self._inputs[site]}, (), homes, common)
