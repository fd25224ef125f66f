"""A scenario as arrays: everything that is true, of which the agents learn a little at a time."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.signal import lfilter

from ...coordinator.circles import CircleRule
from ...coordinator.feeder import Feeder
from ...coordinator.holdings import Holdings
from ...markets.activation import Activation, Phases
from ...markets.arrays import Bools, Floats
from ...markets.calendar import Calendar
from ...markets.errors import InputError
from ...markets.reserves import Auction, ReserveProduct, Timetable
from ...markets.seeding import stream
from ..network.links import connected_sites, link_graph
from ..network.network import Network, build_network
from ..network.outages import Outages
from ..readers.phrases import listed
from ..scenario.coordinates import read_coordinates
from ..scenario.groups import group_settings
from ..scenario.plugins import plugin_file
from ..scenario.problems import Problems
from ..scenario.schema import ReserveTable, Scenario, Series
from .fleet import SiteData, build_fleet
from .frequency import build_activation
from .sources import Sources


@dataclass(frozen=True, eq=False)
class World:
    """Series are by calendar step, and NaN where the data doesn't reach."""

    scenario: Scenario
    calendar: Calendar
    fleet: list[SiteData]
    product_names: list[str]
    """Of the reserve products, and then of each limited branch's relief."""
    products: list[ReserveProduct]
    auctions: list[Auction]
    timetable: Timetable
    spot: Floats
    regulating_up: Floats
    """The spot price where none is given."""
    regulating_down: Floats
    reserve_prices: Floats
    """By auction and step, level within each block."""
    activation: Activation | None
    temperature_error_c: Floats
    network: Network | None
    feeder: Feeder | None
    """The network's limited branches, if it has any."""
    background_kw: Floats
    """By limit and calendar step: the load below it that is no site's."""
    links: nx.Graph
    """The communication graph, with its outages."""
    connected: Bools
    """By step of the run and site: whether working links lead to a working coordinator."""
    failed: Bools
    """By step of the run and site: whether the battery is out of service."""
    files: list[Path]
    generated: list[str]
    """The keys of the series that aren't measured."""
    notes: list[str]
    places_m: dict[str, Floats] | None = None
    """Each site's x and y, where the low-voltage rule applies."""

    @cached_property
    def circle_rule(self) -> CircleRule | None:
        table = self.scenario.low_voltage
        if self.places_m is None or table is None:
            return None
        xy_m = np.array([self.places_m[data.site.name] for data in self.fleet])
        return CircleRule.around(xy_m, table.radius_m, table.max_active, table.max_kw)

    @property
    def ruled_products(self) -> tuple[int, ...]:
        """Those whose holdings the low-voltage rule counts."""
        table, names = self.scenario.low_voltage, self.product_names[: len(self.products)]
        counted = (table and table.products) or names
        return tuple(index for index, name in enumerate(names) if name in counted)

    def empty_holdings(self) -> Holdings | None:
        """The books that a coordinator keeps under the low-voltage rule."""
        rule = self.circle_rule
        return rule and Holdings(rule, self.ruled_products, self.timetable.horizon)

    @property
    def trading(self) -> bool:
        return self.scenario.local_market.enabled and bool(self.product_names)

    def load_kw(self, span: slice | None = None) -> Floats:
        """By step and site, for the calendar steps in `span` or for the run."""
        span = span or slice(self.calendar.start, self.calendar.end)
        return np.stack([data.load_kw[span] for data in self.fleet], axis=1)

    def fine_factors(self) -> Floats:
        """By product, with the branches' relief."""
        relief = [self.scenario.dso.fine_factor] * len(self.background_kw)
        return np.array([product.fine_factor for product in self.products] + relief)

    def phases(self, step: int) -> Phases:
        if self.activation is None:
            return Phases.quiet(self.calendar.step_hours, len(self.products))
        return self.activation.phases(step - self.calendar.start)


def build_world(scenario: Scenario) -> World:
    """Reads all data, and reports all its problems at once."""
    time = scenario.time
    groups = [group_settings(scenario, group) for group in scenario.sites]
    period = "year" if any(group.tariff.period == "year" for group in groups) else "month"
    calendar = Calendar(time.start, time.end, time.zone, time.step_minutes, time.holidays, period)
    sources, problems = Sources(scenario, calendar), Problems()

    fleet = []
    with problems:
        fleet = build_fleet(scenario, calendar, sources)

    energy_prices = {}
    for name, series in scenario.prices:
        if series is not None:
            with problems:
                energy_prices[name] = sources.single(series, "energy_price", f"prices.{name}")

    names = sorted(scenario.reserves)
    products: list[ReserveProduct] = [scenario.reserves[name] for name in names]
    auctions, reserve_prices = [], []
    for index, name in enumerate(names):
        table = scenario.reserves[name]
        for suffix, sale in (("_early", table.early), ("", table)):
            if sale is not None:
                key = f"reserves.{name}{suffix.replace('_', '.')}.price"
                auctions.append(Auction(name + suffix, index, sale))
                with problems:
                    reserve_prices.append(_block_prices(sale.price, table, calendar, sources, key))

    activation = None
    with problems:
        where = f"{scenario.source}: frequency"
        activation = build_activation(
            scenario.frequency, products, calendar, scenario.seed, sources.reader, where
        )
    network = None
    if scenario.network is not None:
        with problems:
            network = build_network(scenario, fleet, calendar, sources)
    places_m = None
    with problems:
        places_m = _places(scenario, fleet, sources)
    problems.raise_any()

    outages = Outages(scenario, fleet, calendar, sources.reader.notes)
    sites = [data.site.name for data in fleet]
    links = link_graph(scenario, sites, network, outages)
    connected = connected_sites(links, sites, outages)
    failed = outages.of_batteries()

    if activation and scenario.frequency.source == "generated":
        sources.generated.append("frequency")
    named = {name for d in fleet for name in (d.settings.strategy_name, d.settings.forecast.name)}
    code = set(map(plugin_file, {*named, scenario.local_market.mechanism}))
    spot = energy_prices["spot"]
    return World(
        scenario=scenario,
        calendar=calendar,
        fleet=fleet,
        product_names=names
        + [f"peak:{name}" for name in (network.feeder.names if network else ())],
        products=products,
        auctions=auctions,
        timetable=Timetable(calendar, products, auctions),
        spot=spot,
        regulating_up=energy_prices.get("regulating_up", spot),
        regulating_down=energy_prices.get("regulating_down", spot),
        reserve_prices=np.array(reserve_prices).reshape(len(auctions), len(calendar)),
        activation=activation,
        temperature_error_c=_temperature_error(scenario, calendar),
        network=network,
        feeder=network.feeder if network and network.feeder.names else None,
        background_kw=network.background_below_kw if network else np.zeros((0, len(calendar))),
        links=links,
        connected=connected,
        failed=failed,
        files=sorted(sources.reader.files | {path for path in code if path}),
        generated=sources.generated,
        notes=list(dict.fromkeys(sources.reader.notes)),
        places_m=places_m,
    )


def _places(
    scenario: Scenario, fleet: list[SiteData], sources: Sources
) -> dict[str, Floats] | None:
    table, where = scenario.low_voltage, f"{scenario.source}: low_voltage.coordinates"
    if table is None or not table.enabled:
        return None
    places_m = dict(zip(*read_coordinates(table.coordinates, where), strict=True))
    if isinstance(table.coordinates, Path):
        sources.reader.files.add(table.coordinates)
    if missing := [data.site.name for data in fleet if data.site.name not in places_m]:
        raise InputError(
            f"{where}: there is no place for {listed(missing, 10)}. Give each site one."
        )
    return places_m


def _block_prices(
    series: Series, product: ReserveTable, calendar: Calendar, sources: Sources, key: str
) -> Floats:
    price = sources.single(series, "reserve_price", key)
    if product.bought is not None:
        price = np.where(product.bought.covers(calendar), price, 0.0)
    starts = np.flatnonzero(calendar.opens_block(product.block_minutes))
    lengths = np.diff(starts, append=len(calendar))
    return np.repeat(np.add.reduceat(price, starts) / lengths, lengths)


def _temperature_error(scenario: Scenario, calendar: Calendar) -> Floats:
    """One autoregressive error for all places, since their weather comes from one forecast."""
    keep = np.exp(-calendar.step_hours / scenario.weather.error_hours)
    shocks = stream(scenario.seed, "temperature error").standard_normal(len(calendar))
    gain = scenario.weather.error_c * np.sqrt(1 - keep**2)
    return np.asarray(lfilter([gain], [1, -keep], shocks), float)
