import weakref

import numpy as np
import pytest

from bessfleet.markets import InputError
from builders import reserve, scenario, series, times

pytest.importorskip("pettingzoo")
from pettingzoo.test.parallel_test import parallel_api_test
from pettingzoo.test.seed_test import parallel_seed_test

from bessfleet.simulation.rl import FleetEnv

PAIR = {
    "sites": {"a": {"load": 50}, "b": {"load": 50}},
    "reserves.fcr_d_up": reserve(20),
    "tariff": {"kind": "demand", "per_kw_month": 31},
}


def episode(env, policy, seed=None):
    observations, _ = env.reset(seed)
    seen, rewards = [observations], []
    while env.agents:
        actions = {name: policy(name, len(rewards)) for name in env.agents}
        observations, reward, *_ = env.step(actions)
        seen.append(observations)
        rewards.append(list(reward.values()))
    return seen, np.array(rewards)


def test_it_passes_pettingzoos_api_and_seed_tests(tmp_path):
    lively = scenario(tmp_path, PAIR | {"prices.spot": {"generate": "spot_calm"}})
    parallel_api_test(FleetEnv(lively), num_cycles=60)
    parallel_seed_test(lambda: FleetEnv(lively), num_cycles=60)
    env = FleetEnv(lively)
    first, again, other = (env.reset(seed)[0]["a"] for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_rewards_are_the_settlement(tmp_path):
    def policy(name, step):
        # a sells 5 kW of the second day at the first day's gate, and hands b 2 kW for an hour.
        trade = step == 30
        return [0, 0, 0.5, -0.2 * trade, 0] if name == "a" else [0, 0, 0, 0.2 * trade, -1]

    env = FleetEnv(scenario(tmp_path, PAIR))
    seen, rewards = episode(env, policy)
    paid = 2 * (10_001**0.5 - 1) / 2 / 1000
    assert rewards[18] == pytest.approx([5 * 24 * 20 / 1000, 0])
    assert rewards[30] == pytest.approx([-paid, paid])
    assert rewards.sum(axis=0) == pytest.approx([2.4 - paid, paid])
    assert all(env.observation_space("a").contains(step["a"]) for step in seen)
    assert [step for step in range(48) if seen[step]["a"][7]] == [18, 42]


def test_nothing_shows_the_future_and_shaving_follows_the_meter(tmp_path):
    def outcome(peak_kw):
        index = times("2018-12-01", "2019-01-03")
        kw = np.full(len(index), 50.0)
        kw[-8] = peak_kw
        changes = PAIR | {"sites": {"a": {"load": series(tmp_path, "load", index, "kW", a=kw)}}}
        return episode(
            FleetEnv(scenario(tmp_path, changes)), lambda _, step: [0, step > 0, 0, 0, 0]
        )

    (calm, nothing), (peaked, rewards) = outcome(50), outcome(56)
    assert np.array_equal([step["a"] for step in calm[:41]], [step["a"] for step in peaked[:41]])
    assert np.array_equal(nothing[:40], rewards[:40])
    # 6 kW off the peak for two days of 31, and 6 kWh not bought.
    assert rewards[40, 0] == pytest.approx(6 * 2 + 6 * 0.04)


def test_other_sites_keep_their_strategies_and_bad_input_is_named(tmp_path):
    pair = scenario(tmp_path, PAIR | {"strategy.name": "reserve-only"})
    env = FleetEnv(pair, learners=["b"])
    with pytest.raises(InputError, match="Call reset"):
        env.step({})
    assert list(env.reset()[0]) == ["b"]
    assert env._model.record.awarded_kw[0, :, 0].tolist() == [10, 0]
    with pytest.raises(InputError, match="Give 5 numbers"):
        env.step({"b": [0, np.nan, 0, 0, 0]})
    with pytest.raises(InputError, match="Did you mean 'a'"):
        FleetEnv(pair, learners=["aa"])
    with pytest.raises(InputError, match="Give 0 or more"):
        env.reset(seed=-1)


def test_a_reset_frees_the_last_episode_even_if_it_took_no_step(tmp_path):
    env = FleetEnv(scenario(tmp_path, PAIR))
    env.reset()
    first = weakref.ref(env._model)
    env.reset()
    assert first() is None
    assert sorted(agent.unique_id for agent in env._model.agents) == [1, 2, 3]


def test_an_error_in_a_step_ends_the_episode(tmp_path, monkeypatch):
    env = FleetEnv(scenario(tmp_path))
    env.reset()
    with monkeypatch.context() as broken:
        broken.setattr(env._model.hosts, "flush", lambda: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            env.step({"a": [0, 0]})
    with pytest.raises(InputError, match="Call reset"):
        env.step({"a": [0, 0]})
