"""The Mesa agent of one site. It runs its owner's strategy, and holds it to the rules."""

from collections.abc import Sequence
from typing import NamedTuple

import mesa
import numpy as np

from ..forecasting.load import LoadForecast
from ..markets.activation import Phases
from ..markets.arrays import Floats, read_only
from ..markets.feed import Feed
from ..markets.messages import Allowance, Award, Bid, Gate, Order, Request, Tender, Trade, Valuation
from ..markets.peaks import PeakMeter
from .ageing.fading import Fading
from .battery import run_step
from .bulletin import Bulletin
from .headroom import DUTY_KW, GRID_DOWN_KW, GRID_UP_KW, ratings_of
from .obligations import Obligations
from .shading import Shading
from .site import Site
from .vetting import Vetting
from .view import View


class Reading(NamedTuple):
    """One site's step."""

    charge_kw: float
    discharge_kw: float
    grid_kw: float
    energy_kwh: float
    set_point_kw: float
    planned_kwh: float
    floor_kwh: float
    threshold_kw: float
    shaving_value: float


class Account(NamedTuple):
    """A strategy's valuation, with the facts that its agent vouches for in those steps."""

    site: int
    valuation: Valuation
    held_kw: Floats
    """By product."""
    claims_per_kw: Floats
    room: Floats
    """The further claims that the battery can take on."""


class BatteryAgent(mesa.Agent):
    """Holds no data about the future: each step's load arrives when that step runs."""

    def __init__(
        self,
        model: mesa.Model,
        index: int,
        site: Site,
        load: Feed,
        forecast: LoadForecast,
        bulletin: Bulletin,
        rng: np.random.Generator,
        horizon: int,
        peers_kw: float,
        branches: tuple[int, ...] = (),
    ) -> None:
        super().__init__(model)
        calendar = site.billing.calendar
        self.index = index
        self.site = site
        self.branches = branches
        self.forecast = forecast
        self.now = calendar.start
        self.energy_kwh = float(site.start_kwh)
        products, all_branches = len(bulletin.products), len(bulletin.relief_price)
        self.obligations = Obligations(
            site.battery, bulletin.products, horizon, calendar.step_hours, all_branches
        )
        self._reserves = slice(products)
        tradable = {*range(products), *(products + branch for branch in branches)}
        self._vetting = Vetting(site, index, tradable, horizon)
        self._shading = Shading(site.markup, rng.spawn(1)[0]) if site.markup else None
        self._day_allowance: Allowance | None = None
        self._load = load
        self._fading = None
        if site.ageing and site.ageing.fade_in_run:
            hours = calendar.step_hours
            self._fading = Fading(site.ageing, site.battery, site.start_kwh, hours, horizon)
        self._peaks = PeakMeter(site.billing)
        self._view = View(
            site=site.name,
            calendar=calendar,
            battery=site.battery,
            ratings=ratings_of(site.battery, calendar.step_hours),
            billing=site.billing,
            bulletin=bulletin,
            forecast=forecast,
            peaks=self._peaks,
            rng=rng,
            horizon=horizon,
            peers_kw=peers_kw,
            load_kw=load.values,
            held_kw=read_only(self.obligations.held_kw[:, :products]),
            branches=branches,
            duty_kw=read_only(self.obligations.held_kw[:, products : products + all_branches]),
            claims_per_kw=read_only(self.obligations.claims_per_kw[:products]),
            claims=read_only(self.obligations.claims),
            floor_kwh=read_only(self.obligations.floor_kwh),
            ceiling_kwh=read_only(self.obligations.ceiling_kwh),
            step=self.now,
            energy_kwh=self.energy_kwh,
        )
        self.strategy = site.strategy(self._view, site.options)

    def note_link(self, connected: bool) -> None:
        self._view.connected = connected

    def bid(self, gates: Sequence[Gate]) -> list[Bid]:
        """With no gates, as for a site that is cut off, the strategy still plans."""
        return self._firm(self.strategy.plan(self._view, gates), gates)

    def offer_relief(self, tender: Tender) -> list[Bid]:
        return self._firm(self.strategy.relieve(self._view, tender), [tender.gate])

    def _firm(self, bids: Sequence[Bid], gates: Sequence[Gate]) -> list[Bid]:
        bids = [self._vetting.bid(bid, gates, self.now) for bid in bids or ()]
        return self.obligations.cut_bids(bids, self.now, self.energy_kwh) if bids else []

    def take_award(self, award: Award) -> None:
        gate = award.gate
        self.obligations.add(gate.product, gate.first - self.now, len(award.kw), award.kw)

    def order(self) -> list[Order]:
        orders = self.strategy.order(self._view)
        if not orders:
            return []
        orders = [self._vetting.order(order, self.now) for order in orders]
        orders = self.obligations.cut_orders(orders, self.energy_kwh)
        return self._shading.shade(orders, self.now) if self._shading else orders

    def hand_over(self, loss: Floats) -> list[Order]:
        """A failed battery pays for relief up to its `loss`, by product, per MW and hour."""
        held_kw = self.obligations.held_kw[0, : len(loss)].tolist()
        return [
            Order(product, -kw, float(loss[product]), site=self.index)
            for product, kw in enumerate(held_kw)
            if kw > 0
        ]

    def request(self) -> Request:
        """Lifts the step's allowance, which the answer then replaces."""
        power_kw = np.array([self.site.battery.power_kw])
        self.obligations.bar(0, power_kw, power_kw)
        lowest_kw, highest_kw = self.obligations.set_point_range(self.energy_kwh)
        claims = self.obligations.claims[0].tolist()
        down_kw, up_kw, duty_kw = claims[GRID_DOWN_KW], claims[GRID_UP_KW], claims[DUTY_KW]
        least_charge_kw = -lowest_kw if duty_kw > 1e-9 else max(-highest_kw, 0.0)
        least_discharge_kw = max(lowest_kw, 0.0)
        if not self.obligations.held_kw[:, :-2].any():
            least_charge_kw = least_discharge_kw = 0.0  # A return to the SoC window can wait.
        return Request(
            self.index,
            (least_charge_kw + down_kw, max(-lowest_kw, least_charge_kw) + down_kw),
            (least_discharge_kw + up_kw, max(highest_kw, 0.0) + up_kw),
        )

    def take_allowance(self, allowance: Allowance) -> None:
        _, first, charge_kw, discharge_kw = allowance
        self.obligations.bar(first - self.now, np.maximum(charge_kw, 0), discharge_kw)
        if len(charge_kw) > 1:
            # Copies, since the arrays may be rows of the whole fleet's table.
            self._day_allowance = Allowance(
                self.index, first, charge_kw.copy(), discharge_kw.copy()
            )

    def repeat_allowance(self, first: int, stop: int) -> None:
        """A site that is cut off keeps to the last day's allowance that it got, if any."""
        if self._day_allowance:
            charge_kw, discharge_kw = (
                np.resize(kw, stop - first) for kw in self._day_allowance[2:]
            )
            self.take_allowance(Allowance(self.index, first, charge_kw, discharge_kw))

    def disclose(self, loss: Floats | None = None) -> list[Account]:
        """In place of `order`, for the central dispatcher; with a `loss`, of `hand_over`."""
        obligations, reserves, accounts, stop = self.obligations, self._reserves, [], 0
        if loss is None:
            valuations = self.strategy.valuations(self._view)
        else:
            valuations = [Valuation(0, 1, loss[reserves], 0 * loss[reserves], *np.zeros((2, 1)))]
        for valuation in valuations:
            span = self._vetting.span(valuation, stop, self.now)
            stop = span.stop
            held_kw = obligations.held_kw[span, reserves].min(axis=0)
            room = obligations.room(self.energy_kwh, stop)[span].min(axis=0)
            room = room if loss is None else np.zeros(len(room))
            claims_per_kw = obligations.claims_per_kw[reserves]
            accounts.append(Account(self.index, valuation, held_kw, claims_per_kw, room))
        return accounts

    def take_trade(self, trade: Trade) -> None:
        self.obligations.add(trade.product, trade.ahead, trade.steps, trade.kw)
        if self._shading:
            self._shading.note(trade, self.now)

    def operate(self, load_kw: float, phases: Phases, out: Floats, failed: bool) -> Reading:
        """Run the step. `out` gets rows of held, up, down and shortfall kW by product."""
        lowest_kw, highest_kw = self.obligations.set_point_range(self.energy_kwh)
        self._view.lowest_kw, self._view.highest_kw = lowest_kw, highest_kw
        wanted_kw = self._vetting.set_point(self.strategy.control(self._view, load_kw), self.now)
        out[0] = self.obligations.held_kw[0, : out.shape[1]]
        if failed:
            set_point_kw = charge_kw = discharge_kw = 0.0
            out[3] = out[0]
        else:
            set_point_kw = min(max(wanted_kw, lowest_kw), highest_kw)
            reserves = out[:, self._reserves]
            self.energy_kwh, charge_kw, discharge_kw = run_step(
                self.obligations.battery,
                self.energy_kwh,
                set_point_kw,
                reserves[0],
                phases,
                reserves[1:],
            )
            if self.branches:
                self._verify_relief(out[:, self._reserves.stop :], discharge_kw - charge_kw)
        grid_kw = load_kw + charge_kw - discharge_kw

        self.now += 1
        self._peaks.record(grid_kw)
        self._load.append(load_kw)
        if fading := self._fading:
            fading.advance(charge_kw, discharge_kw, self.energy_kwh)
            self._view.battery = fading.battery
            self._view.ratings = self.obligations.resize(fading.battery, fading.coming_kwh)
        self.obligations.advance()
        self._view.step, self._view.energy_kwh = self.now, self.energy_kwh
        return Reading(
            charge_kw, discharge_kw, grid_kw, self.energy_kwh, set_point_kw, *self.strategy.intent
        )

    @staticmethod
    def _verify_relief(out: Floats, net_discharge_kw: float) -> None:
        """By the battery's own meter, not against a baseline that earlier charging could raise."""
        if (duty_kw := out[0].sum()) > 0:
            missing_kw = min(duty_kw - net_discharge_kw, duty_kw)
            out[3] = out[0] * (missing_kw / duty_kw if missing_kw > 1e-7 else 0.0)
            out[1] = out[0] - out[3]
