import numpy as np
import pytest

from bessfleet.agents.shading import Learner, RothErev, Shading, true_gain
from bessfleet.markets import Order
from bessfleet.markets.messages import Trade


def test_a_markup_favours_the_bidder_on_both_sides_and_at_any_sign():
    orders = [Order(0, 5, 10), Order(0, -5, 10), Order(0, 5, -10), Order(0, -5, -10)]
    shaded = Shading(0.25, None).shade(orders, step=0)
    assert [order.price for order in shaded] == pytest.approx([12.5, 8, -8, -12.5])


def test_the_reward_is_by_the_true_prices_with_the_keenest_orders_filled_first():
    orders = [Order(0, 4, 8), Order(0, 3, 2), Order(1, -2, 30, 1, 3)]
    trades = [Trade(0, 0, 0, 1, 5, 10), Trade(0, 1, 1, 3, -1, 20)]
    assert true_gain(orders, trades) == 3 * 8 + 2 * 2 + 3 * 10


def test_propensities_follow_roth_and_erev():
    settings = RothErev(markups=(0, 1, 2), recency=0.1, experimentation=0.2)
    learner = Learner(settings, np.random.default_rng(0))
    learner.learn(7)
    assert learner.propensity == pytest.approx([0.9 + 0.8, 0.9 + 0.1, 0.9 + 0.1])
    learner.learn(21)  # One and a half times the mean.
    assert learner.propensity == pytest.approx([1.53 + 1.2, 0.9 + 0.15, 0.9 + 0.15])


def test_a_taker_that_is_paid_its_bid_learns_the_highest_that_sells():
    shading, asked = Shading(RothErev(), np.random.default_rng(0)), []
    for step in range(600):
        (order,) = shading.shade([Order(0, 1, 10)], step)
        asked.append(order.price)
        if order.price < 25:
            shading.note(Trade(0, 0, 0, 1, 1, order.price), step)
    assert asked[-200:].count(20) > 120  # By chance alone, 33.
