import tomllib

import pandas as pd
import pytest

from bessfleet.agents.program import Unsolved
from bessfleet.markets import InputError
from bessfleet.studies import list_studies, run_study
from bessfleet.studies.catalogue import built_in_inputs
from bessfleet.studies.investment import study as investment


@pytest.mark.parametrize("name", list_studies())
def test_each_example_has_its_format_and_a_later_one_is_refused(name):
    assert tomllib.loads(built_in_inputs(name).read_text(encoding="utf-8"))["format_version"] == 1
    with pytest.raises(InputError, match="format_version: this bessfleet reads formats up to 1"):
        run_study(name, overrides={"format_version": 2, "a_later_key": 1})


def test_the_results_carry_their_format_and_each_table_is_a_file(tmp_path):
    results = run_study("investment")
    results.write(tmp_path)
    assert results.summary["format_version"] == 1
    assert tomllib.loads(results.config_toml)["format_version"] == 1
    assert list(pd.read_csv(tmp_path / "price_paths.csv")) == list(
        results.summary["price_paths"][0]
    )
    assert run_study("investment", tmp_path / "config.toml").summary == results.summary


def test_another_currency_gets_a_note_on_the_built_in_prices():
    (note,) = run_study("investment", overrides={"currency": "NOK"}).summary["notes"]
    assert "count as NOK" in note


def test_a_program_without_a_solution_ends_in_a_message(monkeypatch):
    def fail(config, progress):
        raise Unsolved("Infeasible")

    monkeypatch.setattr(investment, "run", fail)
    with pytest.raises(InputError, match=r"investment: study: a program has no solution \(Infeas"):
        run_study("investment")
