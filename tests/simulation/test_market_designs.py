"""Mechanisms, markups and populations in whole runs. See `scripted` for the orders."""

import pytest

from bessfleet.markets import InputError
from bessfleet.simulation import load_scenario, simulate
from bessfleet.simulation.world.world import build_world
from builders import run, scenario
from scripted import GIVER, scripted

TEN_SITES = {"sites": {f"s{index}": {"load": 50} for index in range(10)}}


def payments(results):
    """Per day, in kW × price."""
    return (results.trades.groupby("site")["payment"].sum() * 500).to_dict()


def test_pay_as_bid_in_a_run(tmp_path):
    results = run(tmp_path, scripted(tmp_path) | {"local_market.mechanism": "pay-as-bid"})
    assert payments(results) == pytest.approx({"007": 40, "Sjø": 28, GIVER: -68})


def test_the_coordinator_keeps_the_surplus_of_trade_reduction_in_the_open(tmp_path):
    changes = scripted(tmp_path) | {"local_market.mechanism": "trade-reduction"}
    code = tmp_path / "scripted_strategy.py"
    text = code.read_text(encoding="utf-8").replace(
        "(-6.0, 30.0)", '(-3, 30 if view.site == "b" else 40)'
    )
    code.write_text(text, encoding="utf-8")
    changes["sites"]["b"] = {"load": 50}
    results = run(tmp_path, changes)
    # Sjø at 14 and b at 30 set the prices of the 3 kW that still change hands.
    assert payments(results) == pytest.approx({"007": 3 * 14, GIVER: -3 * 30})
    summary = results.summary
    assert summary["local_market"]["coordinator_surplus"] == pytest.approx(3 * 16 / 500)
    assert summary["value_by_account"]["local_market"] == pytest.approx(-3 * 16 / 500)
    assert any("keeps the local market's surplus" in note for note in summary["notes"])


def test_bilateral_deals_follow_the_working_links(tmp_path):
    links = [["coordinator", name] for name in (GIVER, "007", "Sjø")] + [[GIVER, "Sjø"]]
    outage = {"links": [[GIVER, "Sjø"]], "start": "2019-01-02", "end": "2019-01-03"}
    changes = scripted(tmp_path) | {
        "local_market": {"mechanism": "bilateral", "hops": 1},
        "communication": {"topology": "list", "links": links},
        "failures.links.schedule": [outage],
    }
    assert payments(run(tmp_path, changes)) == pytest.approx({"Sjø": 22, GIVER: -22})
    two_hops = payments(run(tmp_path, changes | {"local_market.hops": 2}))
    assert two_hops == pytest.approx({"007": 4 * 20, "Sjø": 2 * 22, GIVER: -124})


def test_a_population_shades_whatever_strategy_it_has(tmp_path):
    greedy = {"sites": ["Sjø"], "strategy": {"markup": 1}}
    results = run(tmp_path, scripted(tmp_path) | {"population.greedy": greedy})
    assert payments(results) == pytest.approx({"007": 4 * 29, "Sjø": 2 * 29, GIVER: -6 * 29})
    assert results.sites.set_index("site")["population"]["Sjø"] == "greedy"


def test_learned_markups_are_seeded_and_the_resolved_scenario_keeps_them(tmp_path):
    changes = scripted(tmp_path) | {"strategy.markup": "roth-erev"}
    results = run(tmp_path, changes | {"strategy.roth_erev.markups": [0.1, 0.2, 0.3]})
    asked = set(results.orders.query("site == '007'")["price"].round(6))
    assert asked <= {11, 12, 13}
    (tmp_path / "resolved.toml").write_text(results.scenario_toml, encoding="utf-8")
    assert simulate(load_scenario(tmp_path / "resolved.toml")).orders.equals(results.orders)


def test_populations_take_their_shares_and_grow_by_adding_sites(tmp_path):
    def drawn(share, seed=1):
        mix = {
            "population.a": {"share": share, "strategy": {"name": "peak-only"}},
            "population.b": {"share": 0.3, "strategy": {"name": "reserve-only"}},
        }
        fleet = build_world(scenario(tmp_path, TEN_SITES | mix | {"seed": seed})).fleet
        kinds = [data.site.strategy.__name__ for data in fleet]
        assert kinds.count("ReserveOnly") == 3
        return {index for index, kind in enumerate(kinds) if kind == "PeakOnly"}

    few, many = drawn(0.2), drawn(0.7)
    assert (len(few), len(many)) == (2, 7)
    assert few < many != drawn(0.7, seed=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategy.markup": "roth"}, "strategy.markup: 'roth' is no markup"),
        ({"strategy.markup": -1}, "above -1"),
        ({"population.x": {"strategy": {}}}, "Set one of share and sites"),
        ({"population.x": {"sites": ["aa"], "strategy": {}}}, "Did you mean 'a'"),
        ({"population.x": {"share": 0, "strategy": {"name": "idel"}}}, "x.strategy.name: .*'idle'"),
        ({f"population.{x}": {"share": 0.6, "strategy": {}} for x in "xy"}, "sum to 1.2"),
        ({"local_market.mechanism": "centrl"}, "Did you mean 'central'"),
    ],
)
def test_bad_input_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, changes)
