"""What happened in a run, step by step. Settlement, checks and results read nothing else."""

import numpy as np

from ...agents.agent import Reading
from ...markets.arrays import Floats
from ...markets.messages import Order
from ..world.world import World

ORDER_COLUMNS = ("step", *Order._fields)
RELIEF_COLUMNS = ("step", "branch", "site", "day_ahead", "kw", "price", "accepted_kw", "paid_price")

_ARRAYS = (
    "readings",
    "forecast_kw",
    "awarded_kw",
    "pool_kw",
    "reserves",
    "traded_kw",
    "payment",
    "kept",
    "relief_kw",
    "relief_income",
    "order_surplus",
)


class Record:
    """Of the calendar steps in `span`, or of the whole run.

    Arrays are by row of the span and site, and then by product or auction.
    """

    def __init__(self, world: World, span: slice | None = None) -> None:
        self.span = span or slice(world.calendar.start, world.calendar.end)
        self.steps = self.span.stop - self.span.start
        shape = (self.steps, len(world.fleet))
        products, auctions = len(world.product_names), len(world.auctions)

        self.load_kw = world.load_kw(self.span)
        self.readings = np.zeros((*shape, len(Reading._fields)))
        self.forecast_kw = np.full((*shape, 3), np.nan)
        """The day-ahead forecast, with its 10 % and 90 % quantiles."""
        self.awarded_kw = np.zeros((*shape, auctions))
        self.pool_kw = np.zeros((self.steps, auctions))
        self.reserves = np.zeros((*shape, 4, products))
        self.held_kw, self.up_kw, self.down_kw, self.shortfall_kw = np.moveaxis(self.reserves, 2, 0)
        self.traded_kw = np.zeros((*shape, products))
        self.payment = np.zeros((*shape, products))
        self.kept = np.zeros((self.steps, products))
        """By row and product: what the coordinator keeps of the local payments."""
        self.relief_kw = np.zeros((*shape, products))
        """Sold to the DSO; zero for the reserve products."""
        self.relief_income = np.zeros((*shape, products))
        self.order_surplus = np.zeros(self.steps)
        """What each row's trades were worth by the orders' own prices."""
        self.relief_offers = [np.empty((0, len(RELIEF_COLUMNS)))]
        """Tables with `RELIEF_COLUMNS`, whose steps are rows."""
        self.orders = [np.empty((0, len(ORDER_COLUMNS)))]
        """Tables with `ORDER_COLUMNS`, whose steps are rows."""
        self.product_of = np.eye(products)[[auction.product for auction in world.auctions]]
        """By auction and product: 1 where it sells that product."""

    def __getitem__(self, field: str) -> Floats:
        """One field of the readings."""
        return self.readings[:, :, Reading._fields.index(field)]

    @property
    def sold_kw(self) -> Floats:
        return self.awarded_kw @ self.product_of + self.relief_kw

    def arrays(self) -> dict[str, Floats]:
        """All that isn't the world's."""
        tables = {"orders": np.vstack(self.orders), "relief_offers": np.vstack(self.relief_offers)}
        return {name: getattr(self, name) for name in _ARRAYS} | tables

    def fill(self, arrays: dict[str, Floats]) -> None:
        """From the `arrays` of a record with the same start, whose run may have another end."""
        for name in _ARRAYS:
            getattr(self, name)[: len(arrays[name])] = arrays[name][: self.steps]
        self.orders, self.relief_offers = [arrays["orders"]], [arrays["relief_offers"]]
