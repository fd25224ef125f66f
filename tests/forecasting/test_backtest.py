import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from bessfleet.cli.app import app
from bessfleet.forecasting.backtest import scores
from bessfleet.simulation import InputError
from bessfleet.simulation.backtest import backtest
from builders import office_load, run, scenario, series, times, write_scenario

EXAMPLE = Path(__file__).parents[2] / "examples" / "median_of_weeks.py"
INDEX = times("2018-11-01", "2019-01-06")


def test_scores_by_hand():
    load_kw = np.array([10, 20, 0, np.nan])
    issued_kw = np.array([[12, 14, 1, 1], *([kw] * 4 for kw in (5, 10, 15, 18))], float)
    assert scores(load_kw, issued_kw) == pytest.approx(
        {
            "wape": 9 / 30,
            "mape": (0.2 + 0.3) / 2,
            "mae_kw": 3,
            "mse_kw2": (4 + 36 + 1) / 3,
            "pinball_kw": (0.5 + 1.5 + 4.5 + 0 + 5 + 5 + 0.5 + 4.5 + 1.5 + 0.08 + 1.98 + 0.18) / 12,
            "coverage_10_90": 1 / 3,
            "above_99": 1 / 3,
            "above_99_highest_tenth": 1,
        }
    )


@pytest.mark.parametrize("minutes", [60, 15])
def test_leads_line_up_on_a_ramp(tmp_path, minutes):
    # The load rises by 1 kW an hour, so the last value misses by the lead.
    index = times("2018-12-20", "2019-01-06", minutes)
    load = series(tmp_path, "load", index, "kW", a=np.arange(len(index)) * minutes / 60)
    changes = {"sites.a.load": load, "time.end": "2019-01-06", "time.step_minutes": minutes}
    result = backtest(scenario(tmp_path, changes | {"forecast.name": "last-value"}), ["perfect"])
    by_lead = result.by_lead.set_index(["forecaster", "lead_hours"])["mae_kw"]
    assert by_lead["last-value"].tolist() == pytest.approx(list(range(1, 49)))
    assert not by_lead["perfect"].any()
    assert result.day_ahead["mae_kw"][0] == pytest.approx(18 + minutes / 120)


def test_the_command_writes_its_files_and_spares_other_results(tmp_path):
    load = series(tmp_path, "load", INDEX, "kW", a=office_load(INDEX), idle=0.0)
    path = write_scenario(tmp_path, {"sites.a.load": load, "time.end": "2019-01-06"})

    def invoke(out, *more):
        return CliRunner().invoke(app, ["forecast", str(path), "--out", str(tmp_path / out), *more])

    done = invoke("out")
    assert done.exit_code == 0, done.output
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    assert list(summary["day_ahead"]) == ["last-week", "stock-prophet", "seasonal-index"]
    assert "stock-prophet at 'idle': a plain mean" in done.stdout
    assert len(pd.read_csv(tmp_path / "out" / "by_lead.csv")) == 3 * 2 * 48
    assert "Pinball" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")

    typo = invoke("out", "--against", "profet")
    assert (typo.exit_code, "Did you mean 'prophet'?" in typo.stderr) == (2, True)
    run(tmp_path).write(tmp_path / "run")
    assert invoke("run").exit_code == 2
    assert (tmp_path / "run" / "steps.parquet").exists()


def test_a_site_is_forecast_alike_in_any_company(tmp_path):
    loads = {name: office_load(INDEX, seed) for seed, name in enumerate("abc")}
    loads["a"][:200] = np.nan
    air = series(tmp_path, "air", INDEX, c=office_load(INDEX, 9) / 5)
    issued = []
    for names in ("abc", "c"):
        load = series(tmp_path, "load", INDEX, "kW", **{name: loads[name] for name in names})
        changes = {"sites.a": {"load": load, "temperature": air}, "time.end": "2019-01-06"}
        steps = run(tmp_path, changes | {"forecast.name": "prophet"}).steps
        issued.append(steps[steps["site"] == "c"].filter(like="forecast").to_numpy())
    assert np.isfinite(issued[0]).all()
    assert (issued[0] == issued[1]).all()


def test_the_example_forecaster_runs_in_a_scenario(tmp_path):
    code = EXAMPLE.read_text(encoding="utf-8").split('"""\n\n')[1]
    assert code in (EXAMPLE.parents[1] / "docs" / "forecasting.md").read_text(encoding="utf-8")
    shutil.copy(EXAMPLE, tmp_path)
    load_kw = office_load(INDEX)
    forecast = {"name": "median_of_weeks.py:MedianOfWeeks", "options": {"weeks": 3}}
    load = series(tmp_path, "load", INDEX, "kW", a=load_kw)
    steps = run(tmp_path, {"sites.a": {"load": load, "forecast": forecast}}).steps
    weeks_kw = load_kw[: 61 * 24][-3 * 168 :].reshape(3, 168)
    assert steps["forecast_kw"].to_numpy() == pytest.approx(np.median(weeks_kw, axis=0)[:48])
    assert (steps["forecast_p90_kw"] > steps["forecast_p10_kw"]).all()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("pass", "Give it a predict method"),
        ("def predict(self, *_): return [1]", "48 finite values"),
    ],
)
def test_a_faulty_forecaster_is_named(tmp_path, body, message):
    source = f"from bessfleet.forecasting import Forecaster\nclass Mine(Forecaster):\n    {body}\n"
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        run(tmp_path, {"forecast.name": "mine.py:Mine"})
