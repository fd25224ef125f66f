"""Whatever features a scenario combines, its tables keep the world's rules, and it can resume."""

import numpy as np
import pandas as pd
import pytest

from bessfleet.agents.strategies import STRATEGIES
from bessfleet.simulation import simulate
from bessfleet.simulation.books import recorder
from builders import office_load, reserve, scenario, series, times

PERIODS = [("2019-03-30", "2019-04-03"), ("2019-10-25", "2019-10-29"), ("2019-12-30", "2020-01-03")]
TARIFFS = [
    {"kind": "none"},
    {"kind": "demand", "per_kw_month": 8},
    {"kind": "demand", "per_kw_month": 3, "period": "year"},
    {"preset": "lede-2022"},
    {"preset": "elvia-2026"},
]
MECHANISMS = ["uniform", "pay-as-bid", "trade-reduction", "bilateral", "central"]


def random_changes(folder, seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    (start, end), minutes = pick(PERIODS), pick([60, 60, 30, 15])
    index = times(pd.Timestamp(start) - pd.Timedelta(days=pick([9, 30])), end, minutes)
    wave = np.sin(np.arange(len(index)) * minutes / 229)
    sites = {}
    for name in "abcd":
        load_kw = office_load(index, seed + ord(name), base_kw=pick([0, 30]))
        sites[name] = {
            "load": series(folder, name, index, "kW", **{name: load_kw}),
            "strategy": {"name": pick([*STRATEGIES, *["stochastic"] * 8])},
            "forecast": {"name": pick(["prophet", "profile", "last-week", "perfect"])},
            "battery": {"power_kw": pick([5, 10, 40]), "soc_start": pick([0, 0.5, 1])},
            "tariff": pick(TARIFFS),
        }
    sites["a"]["pv"] = series(folder, "pv", index, "kW", a=np.maximum(50 * wave, 0))
    changes = {
        "seed": seed,
        "exchange_rates": {"NOK": 10},
        "time": {"start": start, "end": end, "step_minutes": minutes, "holidays": "NO"},
        "sites": sites,
        "battery": {"round_trip": pick([0.8, 1]), "soc_min": 0.1, "wear_per_kwh": pick([0, 0.03])},
        "ageing.fade_in_run": pick([False, True]),
        "prices.spot": series(folder, "spot", index, "EUR/MWh", spot=30 + pick([10, 90]) * wave),
        "frequency.source": pick(["none", "generated", "generated"]),
        "local_market.mechanism": pick(MECHANISMS),
        "failures": {kind: {"share": pick([0, 0, 0.2])} for kind in ("links", "batteries")},
    }
    for name in rng.permutation(["fcr_n", "fcr_d_up", "fcr_d_down", "ffr", "fcr"])[
        : pick([0, 1, 2, 3])
    ]:
        changes[f"reserves.{name}"] = reserve(pick([5, 40]), lot_kw=pick([0, 5]))
    if pick([False, True]):
        changes["dso.enabled"] = pick([False, True])
        changes["network"] = {
            "branches": [[1, 2], [2, 3]],
            "sites": {"a": 2, "b": 3, "c": 3, "d": 2},
            "limits": [{"branch": [2, 3], "kw": pick([70, 120])}],
            "power_flow": False,
        }
    return changes


def check_rules(results, round_trip, hours):
    steps = results.steps.merge(results.sites, "left", "site", suffixes=("", "_rated"))
    before_kwh = steps.groupby("site")["energy_kwh"].shift().fillna(steps["start_kwh"])
    stored_kw = steps["charge_kw"] * round_trip**0.5 - steps["discharge_kw"] / round_trip**0.5
    assert np.allclose(steps["energy_kwh"], before_kwh + stored_kw * hours)
    assert np.allclose(steps.eval("load_kw + charge_kw - discharge_kw"), steps["grid_kw"])
    assert steps.eval("charge_kw + discharge_kw <= power_kw + 1e-6").all()
    assert steps.eval("-1e-6 <= energy_kwh <= energy_kwh_rated + 1e-6").all()

    pool = results.obligations.groupby(["time", "product"])[["sold_kw", "held_kw"]].sum()
    assert np.allclose(pool["sold_kw"], pool["held_kw"], atol=1e-6)
    deals = results.trades.groupby(["time", "product"])[["kw", "payment"]].sum()
    assert np.allclose(deals["kw"], 0, atol=1e-6)
    assert (deals["payment"] < 1e-6).all()

    spot = results.prices.query("market == 'spot'").set_index("time")["price"]
    bill = (steps["grid_kw"] * steps["time"].map(spot)).sum() * hours / 1000
    assert results.ledger.query("account == 'energy'")["amount"].sum() == pytest.approx(-bill)
    assert results.net_value == pytest.approx(results.ledger.eval("amount - baseline").sum())


@pytest.mark.parametrize("seed", range(4))
def test_a_random_scenario(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(recorder, "SITE_STEPS", 1)
    changes = random_changes(tmp_path, seed)
    loaded = scenario(tmp_path, changes)
    results = simulate(loaded, out=tmp_path / "out")
    check_rules(results, changes["battery"]["round_trip"], loaded.time.step_minutes / 60)
    assert not [note for note in results.summary["notes"] if "resumed" in note or "lacks" in note]
    resumed = simulate(loaded, out=tmp_path / "out", resume=True)
    for table in ("steps", "trades", "ledger", "bids", "schedule"):
        pd.testing.assert_frame_equal(
            getattr(resumed, table), getattr(results, table), check_exact=True
        )
