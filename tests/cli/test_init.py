from datetime import date

import pytest
from typer.testing import CliRunner

from bessfleet.cli.app import app
from bessfleet.simulation import load_scenario, simulate
from bessfleet.simulation.world.world import build_world
from builders import ZONE, office_load, times

QUICK = {"strategy.name": "reserve-only", "forecast.name": "last-week"}


def init(*arguments):
    return CliRunner().invoke(app, ["init", *map(str, arguments)])


def meter(folder, index, header="Fra;Forbruk (kWh)"):
    rows = zip(index.tz_convert(ZONE), office_load(index), strict=True)
    path = folder / "måler 1.csv"
    lines = [header, *(f"{time:%d.%m.%Y %H:%M};{kw:.2f}" for time, kw in rows)]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def test_without_a_meter_it_writes_a_scenario_that_runs(tmp_path):
    assert init(tmp_path / "new").exit_code == 0
    path = tmp_path / "new" / "scenario.toml"
    assert "PLACEHOLDER" in path.read_text(encoding="utf-8")
    assert len(simulate(load_scenario(path, QUICK | {"time.end": "2026-03-02"})).sites) == 8


def test_it_never_writes_over_a_scenario(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    assert init(tmp_path).exit_code == 2
    assert (tmp_path / "scenario.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("data", "period"),
    [
        (("2024-01-10", "2024-01-11"), (date(2024, 1, 10), date(2024, 1, 11))),
        (("2024-03-25", "2024-04-04"), (date(2024, 3, 30), date(2024, 4, 4))),
        (("2024-01-10", "2024-06-20"), (date(2024, 3, 1), date(2024, 6, 1))),
        (("2022-01-01", "2024-01-01"), (date(2023, 1, 1), date(2024, 1, 1))),
    ],
)
def test_the_period_leaves_history_and_the_meter_is_the_load(tmp_path, data, period):
    index = times(*data)
    assert init(tmp_path / "new", "--load", meter(tmp_path, index), "--zone", ZONE).exit_code == 0
    world = build_world(
        load_scenario(tmp_path / "new" / "scenario.toml", {"frequency.source": "none"})
    )
    assert (world.scenario.time.start, world.scenario.time.end) == period
    first = index.get_loc(world.calendar.times[world.calendar.start])
    load_kw = world.fleet[0].load_kw[world.calendar.start]
    assert load_kw == pytest.approx(office_load(index)[first], abs=0.006)


def test_the_period_avoids_a_long_gap(tmp_path):
    index = times("2024-01-01", "2024-01-05").append(times("2024-01-10", "2024-01-20"))
    init(tmp_path, "--load", meter(tmp_path, index.delete(range(300, 310))), "--zone", ZONE)
    scenario = load_scenario(tmp_path / "scenario.toml", QUICK)
    assert scenario.time.start == date(2024, 1, 15)
    assert len(simulate(scenario).steps) == 5 * 24


def test_guesses_are_marked_in_the_file_and_on_the_screen(tmp_path):
    result = init(tmp_path, "--load", meter(tmp_path, times("2024-10-25", "2024-10-29"), "Fra;Hus"))
    text = (tmp_path / "scenario.toml").read_text(encoding="utf-8")
    assert 'file = "måler 1.csv"' in text
    assert 'zone = "Europe/Oslo" # ASSUMED' in text and 'unit = "kWh" # ASSUMED' in text
    assert result.stdout.count("ASSUMED") == 2


def test_quarter_hours_without_a_unit_are_not_guessed(tmp_path):
    path = meter(tmp_path, times("2024-01-01", "2024-01-03", 15), "Fra;Hus")
    result = init(tmp_path / "new", "--load", path)
    assert result.exit_code == 2 and "--unit" in result.stderr
    assert not (tmp_path / "new").exists()
