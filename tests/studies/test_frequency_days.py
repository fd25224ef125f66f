import numpy as np
import pandas as pd
import pytest

from bessfleet.markets.errors import InputError
from bessfleet.studies.frequency_days import FrequencySource, load_frequency_days


def written(tmp_path, seconds, hz):
    times = pd.Timestamp("2024-01-09T23:00Z") + pd.to_timedelta(seconds, unit="s")
    path = tmp_path / "trace.parquet"
    pd.DataFrame({"time": times, "hz": hz}).to_parquet(path)
    return FrequencySource(file=path)


def test_generated_days_are_named_as_such():
    days = load_frequency_days(FrequencySource(days=3), 1, "mine.toml")
    assert days.hz.shape == (3, 8640)
    assert days.generated == ("study.frequency",)
    assert days.hz.std() == pytest.approx(0.022, rel=0.15)


def test_short_gaps_are_interpolated_and_a_long_one_drops_its_day(tmp_path):
    seconds = np.arange(0, 2 * 86_400, 5)
    seconds = seconds[~np.isin(seconds // 60, (1, 2000, 2001))]
    hz = np.where(seconds < 60, 50 + 0.02 * (seconds % 10 == 0), 50.08)
    days = load_frequency_days(written(tmp_path, seconds, hz), 1, "mine.toml")
    assert list(days.starts) == [pd.Timestamp("2024-01-10", tz="Europe/Berlin")]
    assert days.hz[0, 4:14] == pytest.approx([50.01, *np.linspace(50.01, 50.08, 8), 50.08])
    assert "1 of 2 days are incomplete" in days.notes[-1]


def test_a_trace_without_a_whole_day_is_refused(tmp_path):
    table = written(tmp_path, np.arange(0, 3600, 10), 50.01)
    with pytest.raises(InputError, match=r"mine.toml: study.frequency: .* no 24 hours"):
        load_frequency_days(table, 1, "mine.toml")
