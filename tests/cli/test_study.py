import json

import pytest
from typer.testing import CliRunner

from bessfleet.cli.app import app
from bessfleet.studies.catalogue import built_in_inputs
from bessfleet.studies.config import Config


def study(*arguments):
    return CliRunner().invoke(app, ["study", *map(str, arguments)])


def test_without_a_name_the_studies_are_listed():
    names = {line.split()[0] for line in study().stdout.splitlines()[2:]}
    assert names >= {"household-reserves", "investment", "price-outlook", "station-stacking"}


def test_the_example_runs_as_a_config(tmp_path):
    config = tmp_path / "mine.toml"
    config.write_text(study("investment", "--example").stdout, encoding="utf-8")
    result = study("investment", config, "--set", "study.years=1", "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    assert summary["npv"] == pytest.approx(76350 / 1.035 - 200000)
    assert "−126,232" in result.stdout
    assert "Cash flows" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("investmnet", "", "Did you mean 'investment'?"),
        ("investment", "[study]\nyaers = 3", "bad.toml: study.yaers: unknown key. Did you mean"),
        ("investment", "[network]", "bad.toml: network: investment takes no such key"),
        ("investment", "study = 3", "bad.toml: study: should be a table, not 3"),
        ("investment", "[study", "bad.toml"),
        ("household-reserves", "[battery]\nround_trip = 2", "bad.toml: battery.round_trip"),
        ("household-reserves", "[frequency]\nsource = 'none'", "needs a frequency"),
        ("station-stacking", "[strategy]\nimport_cut = 40", "bad.toml: strategy.import_cut"),
    ],
)
def test_a_bad_config_is_explained(tmp_path, name, text, message):
    (tmp_path / "bad.toml").write_text(text)
    result = study(name, tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_no_built_in_series_lingers_beside_the_user_s_own(tmp_path):
    path, name = tmp_path / "mine.toml", "household-reserves"
    path.write_text("[sites.home]\nload = 3\n[reserves.fcr_n]\nprice = 9\n")
    tables = Config(name, built_in_inputs(name), path, {}).tables
    assert tables["sites"] == {"home": {"load": 3}}
    assert tables["reserves"] == {"fcr_n": {"price": 9, "up_factor": 1, "down_factor": 1}}
