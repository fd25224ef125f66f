import json
from datetime import date

import numpy as np
import pytest

from bessfleet.markets import InputError
from bessfleet.markets.activation import Activation
from bessfleet.markets.calendar import Calendar
from bessfleet.markets.reserves import RESERVE_PRESETS
from bessfleet.markets.tariff import Billing
from bessfleet.simulation.world.world import build_world
from bessfleet.studies import run_study
from bessfleet.studies.catalogue import built_in_inputs
from bessfleet.studies.config import Config
from bessfleet.studies.household_reserves import accounts
from bessfleet.studies.household_reserves.loop import Case, play, repeated
from bessfleet.studies.household_reserves.options import Options
from bessfleet.studies.site import one_site, recorded
from builders import series, times

NAME = "household-reserves"
SHORT = {
    "time.end": "2021-04-04",
    "study": {"sweep_risk_shares": [1], "sweep_risk_hours": [8], "sweep_days": 3},
    "strategy.delivery_hours": 30,
}


def inputs(changes, path=None):
    options, scenario = Config(NAME, built_in_inputs(NAME), path, changes).with_scenario(Options)
    return one_site(build_world(scenario)), options


@pytest.fixture(scope="module")
def results():
    return run_study(NAME, overrides=SHORT)


@pytest.fixture
def cases(results):
    return results.tables["cases"].set_index("case")


def test_payment_for_activation_changes_no_flow(cases):
    unpaid, paid = cases.loc["3"], cases.loc["4"]
    assert unpaid["import_kwh":].equals(paid["import_kwh":])
    assert unpaid["activation_cost"] == 0 > paid["activation_cost"]
    assert paid["total_cost"] == pytest.approx(unpaid["total_cost"] + paid["activation_cost"])


def test_every_case_balances_its_energy(cases):
    net_load_kwh = inputs(SHORT)[0].load_kw().sum()
    stored_kwh = cases["charge_kwh"] - cases["discharge_kwh"]
    bought_kwh = cases["import_kwh"] - cases["export_kwh"]
    assert (bought_kwh - net_load_kwh).tolist() == pytest.approx(stored_kwh.tolist())


def test_reserves_pay_and_foresight_is_a_limit(results, cases):
    assert cases["total_cost"]["2"] < cases["total_cost"]["1"]
    assert results.summary["cost_with_foresight"] <= cases["total_cost"]["1"] + 1e-6


def test_the_raw_trace_activates_more_than_its_hourly_mean(results, cases):
    shares = [row["up_share"] + row["down_share"] for row in results.summary["activation"]]
    assert shares == sorted(shares, reverse=True)
    assert cases["activated_kwh"]["raw"] > 1.1 * cases["activated_kwh"]["4"]


def test_a_cautious_limit_sells_less(results):
    free, cautious = results.summary["sweep"]
    assert cautious["sold_kw_hours"] < free["sold_kw_hours"] / 3
    assert cautious["shortfall_hours"] <= free["shortfall_hours"]


def test_the_files_are_written(results, tmp_path):
    results.write(tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    tables = {f"{name}.csv" for name in ("activation", "cases", "linearised_tariff", "sweep")}
    assert set(summary["files"]) == tables | {"config.toml", "report.html"}
    assert inputs({}, tmp_path / "out" / "config.toml")[1].sweep_risk_hours == (8,)


def test_nine_tenths_of_the_charge_come_back():
    world, options = inputs(SHORT | {"time.end": "2021-04-15", "strategy.delivery_hours": 6})
    record = play(world, options, Case()).record
    left_kwh = (record["energy_kwh"][-1, 0] - 6.75) * 0.9**0.5
    assert (record["discharge_kw"].sum() + left_kwh) / record["charge_kw"].sum() == pytest.approx(
        0.9
    )


@pytest.mark.parametrize(
    ("month", "peak_kw", "kwh", "charge", "fee"),
    [(1, 7.2878, 3493.79, 356.13, 0.101932), (11, 10.3034, 2790.81, 633.33, 0.226934)],
)
def test_the_published_linear_fees(tmp_path, month, peak_kw, kwh, charge, fee):
    start, end = date(2021, month, 1), date(2021, month + 1, 1)
    index = times(start, end)
    load_kw = np.full(len(index), (kwh - 3 * peak_kw) / (len(index) - 3))
    load_kw[[10, 40, 70]] = peak_kw
    changes = {
        "time": {"start": start, "end": end},
        "exchange_rates.NOK": 1,
        "sites.home": {"load": series(tmp_path, "load", index, "kW", a=load_kw), "pv": 0},
    }
    world, nothing = inputs(changes)[0], np.zeros(len(index))
    record = recorded(world, nothing, nothing, nothing + 6.75, np.array([nothing, nothing]))
    (row,) = accounts.linear_fees(world, record).itertuples()
    assert (row.peak_cost, row.fee_per_kwh) == pytest.approx((charge, fee), abs=1e-6)


def test_the_energy_fee_is_dearer_by_day():
    tariff = inputs(SHORT)[0].scenario.tariff
    calendar = Calendar(date(2021, 1, 1), date(2021, 1, 2), "Europe/Oslo")
    fees = Billing(tariff, calendar).import_fee[calendar.start + np.array([5, 6, 21, 22])]
    assert fees.tolist() == [0.3099, 0.4061, 0.4061, 0.3099]


def test_a_gaussian_frequency_activates_a_sixth_each_way():
    hertz = np.random.default_rng(0).normal(50, 0.0414, (600, 60))
    activation = Activation.from_trace(hertz, [RESERVE_PRESETS["fcr_n"]], np.arange(600)[None])
    assert np.ravel(activation.phases(0).mean_response()) == pytest.approx(0.164, abs=0.005)


@pytest.mark.parametrize(("payment", "sign"), [("both-paid", -1), ("down-charged", 1)])
def test_a_high_frequency_fills_the_battery_and_is_settled(tmp_path, payment, sign):
    minutes = times("2021-04-01", "2021-04-02", 1)
    hertz = np.where(np.arange(len(minutes)) < 120, 50.1, 50)
    trace = series(tmp_path, "hz", minutes, hz=hertz)["file"]
    changes = {
        "time.end": "2021-04-02",
        "study": {"activation_payment": payment, "fine_per_mwh": 500, "early_volume_kw": 0},
        "battery": {"round_trip": 1, "wear_per_kwh": 1},
        "prices": {"spot": 100, "regulating_down": 40},
        "reserves.fcr_n.price": 20,
        "frequency": {"source": "replay", "file": trace},
    }
    world, options = inputs(changes)
    played = play(world, options, Case())
    costs = accounts.published_costs(world, options, played, paid=True)
    # 10 kWh are called, and 6.75 fit.
    assert played.missing_kw.sum(axis=1) == pytest.approx([0, 3.25])
    assert costs["capacity_cost"] == pytest.approx(-24 * 5 * 0.02)
    assert costs["activation_cost"] == pytest.approx(sign * 10 * 0.04)
    assert costs["shortfall_cost"] == pytest.approx(3.25 * (0.5 - 0.1))


def test_a_forecast_repeats_the_last_known_day():
    assert repeated(np.arange(20), 6, 4, 7, per_day=3).tolist() == [4, 5, 3, 4, 5, 3, 4]


def test_several_sites_are_refused():
    with pytest.raises(InputError, match="about one site, and there are 2"):
        run_study(NAME, overrides=SHORT | {"sites.home.load.count": 2})
