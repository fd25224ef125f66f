import threading

import pytest

from bessfleet.markets import InputError
from bessfleet.simulation import simulate
from bessfleet.simulation.hosting import cluster
from bessfleet.simulation.hosting.host import Host
from bessfleet.simulation.model.fleet_model import FleetModel
from bessfleet.simulation.world.world import build_world
from builders import scenario


def test_a_question_keeps_its_keywords(tmp_path):
    model = FleetModel(build_world(scenario(tmp_path)))
    [issued_kw] = model.hosts.ask(Host.forecasts, first=model.now + 1, stop=model.now + 3)
    assert issued_kw[0, :, 0].tolist() == [50, 50]


def test_a_worker_with_another_version_of_a_solver_is_refused(monkeypatch):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    local |= {"worker_dashboard_address": "127.0.0.1:0", "processes": False}

    def version(package):
        on_worker = threading.current_thread() is not threading.main_thread()
        return "1" if on_worker and package == "clarabel" else "2"

    monkeypatch.setattr(cluster, "version", version)
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as own,
        pytest.raises(InputError, match="has clarabel 1, not 2"),
        cluster.connected(own.scheduler_address),
    ):
        pass


def test_what_a_strategy_prints_on_a_worker_is_not_lost_in_its_buffer(tmp_path, monkeypatch, capfd):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    (tmp_path / "own.py").write_text(
        "from bessfleet.agents import Strategy\n"
        "class Own(Strategy):\n"
        "    def control(self, view, load_kw):\n"
        "        print('step of', view.site)\n"
        "        return 0\n"
    )
    changes = {"sites": {"a": {"load": 5}, "b": {"load": 5}}, "strategy.name": "own.py:Own"}
    simulate(scenario(tmp_path, changes), workers=2)
    assert capfd.readouterr().err.count("step of a") >= 48
