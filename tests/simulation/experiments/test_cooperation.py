from functools import partial

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from bessfleet.cli.app import app
from bessfleet.markets import InputError
from bessfleet.simulation.experiments import cooperation as parallel_cooperation
from bessfleet.simulation.experiments.shapley import Shapley
from builders import reserve, run, scenario, write_scenario
from scripted import GIVER, scripted

cooperation = partial(parallel_cooperation, workers=1)

RELIEVER = """
from bessfleet.agents import Strategy
from bessfleet.markets import Bid

class Reliever(Strategy):
    def relieve(self, view, tender):
        return [Bid(tender.gate, tender.need_kw, 100.0)]
"""


def test_exact_shares_of_the_glove_game():
    game = Shapley(3, 20, None)
    shares, margins = game.shares(lambda players: float(0 in players and len(players) > 1))
    assert game.exact
    assert shares == pytest.approx([2 / 3, 1 / 6, 1 / 6])
    assert not margins.any()


def test_sampled_shares_cover_those_of_the_airport_game():
    # Each stretch of runway is shared evenly by all who need it.
    true = np.cumsum(1 / np.arange(12, 0, -1))
    game = Shapley(12, 200, np.random.default_rng(0))
    worth = {players: max(players) + 1.0 for players in game.coalitions()}
    shares, margins = game.shares(worth.__getitem__)
    assert not game.exact
    assert shares.sum() == pytest.approx(12)
    assert np.count_nonzero(np.abs(shares - true) <= margins) >= 10
    assert margins.max() < 0.6


def test_a_pool_that_only_the_large_site_completes(tmp_path):
    sites = {name: {"load": 50} for name in "bc"}
    sites["a"] = {"load": 50, "battery": {"power_kw": 20, "energy_kwh": 40}}
    changes = {"sites": sites, "strategy.name": "reserve-only"}
    path = write_scenario(
        tmp_path, changes | {"reserves.fcr_d_up": reserve(1000 / 48, minimum_kw=25)}
    )
    arguments = [str(path), "--out", str(tmp_path / "out"), "--workers", "1", "--misreport", "a"]
    result = CliRunner().invoke(app, ["cooperation", *arguments, "--markup", "1"])
    assert result.exit_code == 0, result.output
    # Each kW sold earns 1. Alone nobody sells; a with one other sells 30 kW, and all sell 40.
    assert pd.read_csv(tmp_path / "out/sites.csv")["gain"].tolist() == pytest.approx([20, 10, 10])
    shares = pd.read_csv(tmp_path / "out/shapley.csv")["shapley"]
    assert shares.tolist() == pytest.approx([70 / 3, 25 / 3, 25 / 3])
    assert "no yardstick" in result.stdout
    assert "+40.00\u00a0EUR from pooling" in result.stdout


def test_the_gain_from_misreporting(tmp_path):
    changes = scripted(tmp_path) | {"population.x": {"sites": ["Sjø"], "strategy": {"markup": 0.1}}}
    results = cooperation(
        scenario(tmp_path, changes), players="none", misreport=["Sjø"], markups=[1, 2]
    )
    # Asking 28 lifts the price of its 2 kW from 22 to 29, on two days. At 42 it sells none.
    assert results.misreports["gain"].tolist() == pytest.approx([2 * 7 / 500, -2 * 22 / 500])
    by_site = results.sites.set_index("site")["gain_from_market"]
    assert by_site[GIVER] == pytest.approx(-6 * (15.4 + 30) / 2 / 500)
    assert results.shapley.empty


def test_a_lone_site_shares_the_feeder_with_the_others_load(tmp_path):
    network = {
        "branches": [[1, 2]],
        "limits": [{"branch": [1, 2], "kw": 99.9}],
        "power_flow": False,
    }
    (tmp_path / "own.py").write_text(RELIEVER)
    changes = {"strategy.name": "own.py:Reliever", "dso.enabled": True}
    pair = {"sites": {name: {"load": 50} for name in "ab"}}
    both = changes | pair | {"network": network | {"sites": {"a": 2, "b": 2}}}
    lone = changes | {
        "network": network | {"sites": {"a": 2}, "background": [{"bus": 2, "load": 50}]}
    }
    results = cooperation(scenario(tmp_path, both), players="none", markups=[])
    expected = run(tmp_path, lone)
    assert expected.summary["dso"]["cost"] > 0
    assert results.sites["alone"][0] == pytest.approx(expected.net_value)


def test_bad_input_is_named(tmp_path):
    with pytest.raises(InputError) as caught:
        cooperation(
            scenario(tmp_path, {"local_market.enabled": False}),
            misreport=["aa"],
            markups=[-1],
            samples=1,
        )
    assert len(caught.value.problems) == 4
    assert "Did you mean 'a'?" in str(caught.value)


def test_unsolved_plans_are_reported(tmp_path):
    (tmp_path / "own.py").write_text(
        "from bessfleet.agents import Strategy\n"
        "class Stuck(Strategy):\n"
        "    def control(self, view, load_kw):\n"
        "        self.solver_failures = 1\n"
        "        return 0.0\n"
    )
    stuck = scenario(tmp_path, {"strategy.name": "own.py:Stuck"})
    results = cooperation(stuck, markups=[], out=tmp_path / "out")
    # One site, with the market, without it and under the dispatcher.
    assert results.summary["solver_failures"] == 3
    assert "3 unsolved plans" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_nobody_can_misreport_to_the_dispatcher(tmp_path):
    with pytest.raises(InputError, match="takes no orders"):
        cooperation(scenario(tmp_path, {"local_market.mechanism": "central"}), misreport=["a"])
