import json

import numpy as np
import pytest
from scipy.stats import binom

from bessfleet.markets import InputError
from bessfleet.studies import run_study
from bessfleet.studies.fcr_sizing.ageing import Health
from bessfleet.studies.fcr_sizing.lifetime import Age, Life, live, share_within
from bessfleet.studies.fcr_sizing.options import Options, PricePath, Search
from bessfleet.studies.fcr_sizing.replay import life_years, linear_round_trip
from bessfleet.studies.fcr_sizing.service import Controller, Service, Year, duty_of
from bessfleet.studies.fcr_sizing.tuning import tune
from bessfleet.studies.risk import most_failed, risk_bound
from builders import run, series, times

FLAT = {"name": "flat", "years": [0], "per_mw_week": [2100]}
SEARCH = {
    "population": 8,
    "cost_days": 1,
    "check_days": 64,
    "final_days": 64,
    "rescue_days": 128,
    "generations": 3,
    "risk": 0.1,
    "doubt": 0.05,
}
SMALL = {
    "time.end": "2017-01-05",
    "prices.spot": 40,
    "study.frequency.days": 4,
    "study.search": SEARCH,
    "study.max_years": 2,
    "study.price_paths": [FLAT],
}


def options_with(**changes):
    sizes = {"energies_kwh": [1600], "c_rates": [1], "capex_per_kwh": 500}
    return Options.model_validate(sizes | {"price_paths": [FLAT], "search": SEARCH} | changes)


def duty(options, hz):
    prices = np.full(hz.size // 90, 40.0)
    return duty_of(options, hz, prices, prices)


def test_four_years_hold_140_256_day_samples():
    options = options_with()
    day = duty(options, np.full((1, 8640), 50.0))
    years = day._replace(activation=np.zeros((1461 * len(day.activation), 90)))
    service = Service(options, years, 1600, 1600, Health())
    assert service.day_samples == 140_256
    assert service.quarters_of(np.array([140_255]))[0, [0, 1, -1]].tolist() == [140_255, 0, 94]


@pytest.mark.parametrize(("days", "most"), [(10_000, 29), (50_000, 202)])
def test_the_most_penalised_days_that_pass(days, most):
    assert most_failed(days, 0.005, 0.001) == most
    assert risk_bound(most, days, 0.001) <= 0.005 < risk_bound(most + 1, days, 0.001)
    assert binom.cdf(most, days, risk_bound(most, days, 0.001)) == pytest.approx(0.001)


def test_the_published_preset_has_the_thesis_s_sample_sizes():
    search = Search.model_validate({"preset": "published", "cost_days": 20})
    assert (search.population, search.check_days, search.final_days) == (60, 10_000, 50_000)
    assert search.cost_days == 20


def test_a_rate_of_0_6_needs_2_09_megawatt_hours():
    options = options_with(max_years=1)
    calm = duty(options, np.full((1, 8640), 50.0))
    assert live(options, calm, 2080, 0.6, seed=1).ending == "power"
    life = live(options, calm, 2090, 0.6, seed=1)
    assert (life.ending, life.served.tolist()) == ("horizon", [1])


def test_a_steady_call_costs_its_energy_and_levies():
    options = options_with()
    service = Service(options, duty(options, np.full((32, 8640), 49.98)), 1600, 1600, Health())
    year = service.next_year(Controller(10, 0.5, 0, 0))
    # Recharging settles at the 100 kW that are called, so nearly nothing passes the inverter.
    assert year.traded_kwh == pytest.approx(100 * 8760, rel=0.01)
    assert 0 < year.loss_kwh < 0.01 * year.traded_kwh
    # Each two-day stretch first makes up for a late start, and draws 75 kWh to do so.
    levies = 0.073238 * year.loss_kwh + 0.00528 * 75 * 365 / 2
    assert year.electricity == pytest.approx(0.04 * year.loss_kwh + levies)


def test_the_search_gives_up_cheapness_to_keep_the_chance_constraint():
    # A low SoC spares the cells, but every other day has a long dip, short of an emergency.
    hz = np.full((4, 8640), 50.0)
    hz[::2, 4000:4720] = 49.955
    days, targets = np.arange(0, 384, 4), []
    for trace in (np.full_like(hz, 50), hz):
        options = options_with(search=SEARCH | {"generations": 8, "population": 12})
        service = Service(options, duty(options, trace), 1600, 1600, Health())
        tuned = tune(service, np.random.default_rng(0))
        assert tuned.risk <= 0.1
        assert (service.penalties(np.array([tuned.controller]), days) > 0).mean() <= 0.1
        targets.append(tuned.controller.target_soc)
    assert tuned.hard_days
    assert targets[0] == pytest.approx(service.band[0], abs=0.01)
    assert targets[1] > targets[0] + 0.02


def test_a_rare_day_that_no_controller_survives_doesn_t_end_the_life():
    # One day in 40 has swings beyond the band. That is within the risk, but the small checks,
    # which allow no penalty, nearly always meet it.
    hz = np.full((40, 8640), 50.0)
    hz[0, :540] += 0.049 * np.sign(np.sin(np.arange(540) * np.pi / 270))
    risks = []
    for rescue_days in (0, 600):
        small = {"check_days": 135, "final_days": 135, "doubt": 1e-6, "rescue_days": rescue_days}
        options = options_with(search=SEARCH | small)
        service = Service(options, duty(options, hz), 1060, 1250, Health())
        risks.append(tune(service, np.random.default_rng(0)).risk)
    assert risks[1] <= 0.1 < risks[0]


def test_a_risk_that_no_controller_can_keep_ends_the_life():
    # Each swing moves 190 kWh, and the band holds less.
    options, hz = options_with(), 50 + 0.049 * np.sign(np.sin(np.arange(8640) * np.pi / 270))
    life = live(options, duty(options, hz[None]), 1100, 1.5, seed=1)
    assert (life.ending, life.served.sum()) == ("penalties", 0)


def test_only_the_year_that_crosses_a_limit_is_cut_short():
    risks = np.array([0.004, 0.002, 0.003, 0.011])
    assert share_within(risks, 0.005) == pytest.approx([1, 1, 0.25])


def test_cash_flows_follow_the_price_path_and_inflation():
    path = PricePath(name="halving", years=(1, 3), per_mw_week=(2800, 700))
    age = Age(Health(), (0.3, 0.7), None, Year(Health(), 1000, 0, 0))
    life = Life(1600, 1, [age, age, age._replace(year=None)], np.array([1, 0.5]), "capacity")
    flows = life.cash_flows(options_with(inflation_rate=0.1), path, 500)
    assert flows == pytest.approx([-800_000, 146_000 - 1100, (73_000 - 1210) / 2])


def test_the_study_ranks_sizes_and_writes_its_files(tmp_path):
    results = run_study("fcr-sizing", overrides=SMALL | {"study.energies_kwh": [1000, 1600, 2000]})
    results.write(tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    assert [size["ended_by"] for size in summary["sizes"]] == ["power", "horizon", "horizon"]
    assert summary["best"]["energy_kwh"] == 1600
    first, second = (year["electricity_cost"] for year in summary["years"][:2])
    npv = 109_500 / 1.017 + 109_500 / 1.017**2 - first - second - 800_000
    assert summary["best"]["npv"] == pytest.approx(npv)
    assert [row["capex_per_kwh"] for row in summary["values"][:3]] == [500, 400, 300]
    assert summary["generated_data"] == ["study.frequency"]
    assert "Prequalification test" in results.report_html


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"study.energies_kwh": [1000]}, "study.energies_kwh: no size has the 1,250 kW"),
        ({"study.rules.lot_kw": 900}, "study.rules.lot_kw: no size has the spare power"),
        ({"study.search": {"final_days": 100}}, "Raise it to 1379 or more"),
        ({"study.cell.open_circuit_volts": [4, 3.5]}, "List it from empty to full"),
        ({"study.run": "nowhere"}, "holds no summary.json of a run"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        run_study("fcr-sizing", overrides=SMALL | changes)


def test_the_equivalent_linear_battery_and_life():
    assert linear_round_trip(100, 45, 40) == pytest.approx(0.81)
    assert life_years(Health(days=365, calendar_fade=0.025), 0.2) == pytest.approx(16, rel=1e-3)
    assert life_years(Health(days=365, cycle_fade=0.05), 0.2) == pytest.approx(16, rel=1e-3)


def test_a_run_s_schedule_is_replayed_through_the_cells(tmp_path):
    index = times("2018-12-01", "2019-01-03")
    load = series(tmp_path, "load", index, "kW", a=np.resize([-5.0, 5.0], len(index)))
    changes = {"sites.a.load": load, "strategy.name": "self-consumption", "battery.round_trip": 0.9}
    run(tmp_path, changes).write(tmp_path / "run")
    results = run_study("fcr-sizing", overrides={"study.run": str(tmp_path / "run")})
    (site,) = results.summary["sites"]
    assert site["run_round_trip"] == pytest.approx(0.9)
    # At half the rating the inverter gives 0.9852; 0.5 A through 44.8 mΩ costs 0.6 % and cooling.
    assert site["cell_round_trip"] == pytest.approx((0.9852 * 0.99 * 0.9915) ** 2, abs=0.004)
    assert site["cell_loss_kwh"] < site["run_loss_kwh"]
