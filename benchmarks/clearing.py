"""The CPU time of `Coordinator.clear` with the default mechanism, on generated orders."""

import sys
import timeit
from functools import partial
from time import process_time

import mesa
import numpy as np

from bessfleet.coordinator.agent import Coordinator
from bessfleet.coordinator.auctions import Uniform
from bessfleet.markets import Order
from bessfleet.markets.arrays import Floats

TARGET_ORDERS, TARGET_SECONDS = 100_000, 0.1
# Orders, sites, and hours ahead; each hour has a contract for each of two products.
CASES = [
    (100, 52, 1),
    (300, 52, 2),
    (10_000, 1_000, 2),
    (100_000, 20_000, 1),
    (100_000, 100_000, 1),
    (100_000, 1_000, 24),
]


def orders(count: int, sites: int, hours: int) -> Floats:
    """In no order. The two sides' prices overlap in full, so half of all orders trade."""
    rng = np.random.default_rng(0)
    columns = {
        "product": rng.integers(2, size=count),
        "kw": rng.uniform(-20, 20, count),
        "price": rng.uniform(0, 100, count),
        "ahead": rng.integers(hours, size=count),
        "steps": np.ones(count),
        "site": rng.integers(sites, size=count),
    }
    return np.column_stack([columns[field] for field in Order._fields])


def main() -> None:
    coordinator = Coordinator(mesa.Model(), [], Uniform(), np.random.default_rng(0))
    slowest = 0.0
    for count, sites, hours in CASES:
        clear = partial(
            coordinator.clear, orders(count, sites, hours), lambda _: np.ones(0, bool), 0
        )
        trades, calls = len(clear().trades), max(10_000 // count, 1)
        seconds = (
            np.median(timeit.repeat(clear, timer=process_time, number=calls, repeat=9)) / calls
        )
        slowest = max(slowest, seconds * (count == TARGET_ORDERS))
        print(
            f"{count:>7,} orders of {sites:>7,} sites in {2 * hours:>2} contracts: "
            f"{1000 * seconds:7.3f} ms, {trades:,} trades"
        )
    if slowest >= TARGET_SECONDS:
        sys.exit(f"{TARGET_ORDERS:,} orders took more than {TARGET_SECONDS} s.")


if __name__ == "__main__":
    main()
