"""Trading on the day-ahead and intraday markets, each period in one solve."""

from itertools import product

import numpy as np
import pandas as pd

from ...markets.arrays import Floats
from ...markets.seeding import stream
from .setting import HOURS_PER_YEAR, Setting, Value, Valued, block_means, held_steps
from .stand_ins import intraday_prices
from .trades import Trades, best_trades, cycles_in


def yearly(
    setting: Setting, trades: Trades, buy: Floats, sell: Floats, hours: float
) -> dict[str, float]:
    """What the trades come to in a year, settled at these prices."""
    battery, years = setting.options.battery(), len(buy) * hours / HOURS_PER_YEAR
    return {
        "per_mwh_year": 1000 * trades.revenue(battery, buy, sell) / battery.energy_kwh / years,
        "cycles_per_year": trades.cycles(battery) / years,
        "gap": trades.gap,
    }


def with_foresight(setting: Setting, buy: Floats, sell: Floats, hours: float) -> dict[str, float]:
    cycles = cycles_in(len(buy) * hours, setting.options.cycles_per_year)
    trades = best_trades(setting.options.battery(), buy, sell, hours, cycles)
    return yearly(setting, trades, buy, sell, hours)


def day_ahead(setting: Setting) -> Valued:
    """The forecast is the true price plus white noise. All cases share one draw of it."""
    options, own = setting.options, setting.options.day_ahead
    steps = max(own.block_minutes // setting.calendar.step_minutes, 1)
    price, hours = block_means(setting.spot(), steps), steps * setting.step_hours
    noise = stream(setting.scenario.seed, "day-ahead forecast").standard_normal(len(price))
    caps = sorted({options.cycles_per_year, *own.sweep_cycles_per_year})
    cases, rows = list(product(caps, sorted({0, own.error_share, *own.sweep_error_shares}))), {}
    for cap, error in cases:
        setting.progress("Day-ahead", len(rows), len(cases))
        forecast = price + error * abs(price.mean()) * noise
        cycles = cycles_in(len(price) * hours, cap)
        trades = best_trades(options.battery(), forecast, forecast, hours, cycles)
        keys = {"max_cycles_per_year": cap, "error_share": error}
        rows[cap, error] = keys | yearly(setting, trades, price, price, hours)
    setting.progress("Day-ahead", len(cases), len(cases))
    real, best = (rows[options.cycles_per_year, error] for error in (own.error_share, 0))
    return Valued(
        Value(real["per_mwh_year"], best["per_mwh_year"], real["cycles_per_year"]),
        {"day_ahead": pd.DataFrame(list(rows.values()))},
    )


def intraday(setting: Setting) -> Valued:
    """From trading at each product's mean, to buying at its lowest and selling at its highest."""
    own = setting.options.intraday
    given = {name: series for name, series in own if series is not None}
    prices = [
        setting.series(series, "energy_price", f"study.intraday.{name}")
        for name, series in given.items()
    ] or intraday_prices(setting)
    if len(prices) == 3 and len(wrong := np.flatnonzero(prices[1] > prices[2])):
        when = setting.calendar.local[setting.period.start + int(wrong[0])]
        raise setting.config.error(
            "study.intraday", f"low is above high at {when:%Y-%m-%d %H:%M}. Check their columns."
        )
    # A product that lasts an hour can't be bought in one quarter of it and sold in the next.
    steps = min(held_steps(price, setting.step_hours) for price in prices)
    mean, *extremes = (price[::steps] for price in prices)
    cases = {"mean": [mean, mean]} | ({"extremes": extremes} if extremes else {})
    rows = []
    for name, (buy, sell) in cases.items():
        setting.progress("Intraday", len(rows), len(cases))
        rows.append({"case": name} | with_foresight(setting, buy, sell, steps * setting.step_hours))
    setting.progress("Intraday", len(cases), len(cases))
    upper = rows[1]["per_mwh_year"] if extremes else np.nan
    return Valued(
        Value(rows[0]["per_mwh_year"], upper, rows[0]["cycles_per_year"]),
        {"intraday": pd.DataFrame(rows)},
        ["Intraday trades know each product's mean price ahead; foresight adds its best trades."],
    )
