import numpy as np
import pandas as pd
import pytest

from bessfleet.simulation import InputError
from bessfleet.simulation.world.world import build_world
from builders import reserve, scenario, series

MINUTES = pd.date_range("2015-01-01", periods=3 * 1440, freq="min", tz="UTC", name="time")


def up_response(folder, hertz, source, index=MINUTES, **changes):
    frequency = {"source": source, "file": series(folder, "hz", index, hz=hertz)["file"]}
    changes |= {"frequency": frequency, "reserves.fcr_n": reserve(20)}
    world = build_world(scenario(folder, changes))
    steps = range(world.calendar.start, world.calendar.end)
    return np.array([world.phases(step).mean_response()[0][0] for step in steps])


def test_resampling_draws_whole_days_at_their_own_clock_times(tmp_path):
    # Each day of the trace dips by its own amount, at 12:00 in Oslo.
    hertz = 50 - 0.01 * MINUTES.day.to_numpy() * (MINUTES.hour == 11)
    july = {"start": "2019-07-01", "end": "2019-07-21"}
    days = up_response(tmp_path, hertz, "resample", time=july).reshape(20, 24)
    assert set(days[:, 12].round(6)) == {0.1, 0.2, 0.3}
    assert not np.delete(days, 12, axis=1).any()


def test_a_replay_needs_the_periods_own_dates(tmp_path):
    with pytest.raises(InputError, match=r"hz\.csv covers only 2015-01-01.*resample"):
        up_response(tmp_path, 50.0, "replay")


def test_a_long_gap_is_refused_in_a_replay_and_skipped_in_resampling(tmp_path):
    index = MINUTES.delete(range(1500, 1600))
    hertz = np.where(index.day == 2, 49.9, 50)
    period = {"start": "2015-01-02", "end": "2015-01-03"}
    with pytest.raises(InputError, match="gap"):
        up_response(tmp_path, hertz, "replay", index, time=period)
    assert not up_response(tmp_path, hertz, "resample", index, time={"end": "2019-01-20"}).any()


def test_deviations_are_not_taken_for_hertz(tmp_path):
    with pytest.raises(InputError, match="50 Hz"):
        up_response(tmp_path, 0.02, "resample")


def test_the_measured_trace_gives_the_published_activation(tmp_path, data):
    frequency = {"source": "replay", "file": str(data / "frequency" / "nordic_1s_2015_01.csv.gz")}
    time = {"start": "2015-01-01", "end": "2015-01-11", "zone": "UTC"}
    changes = {"frequency": frequency, "time": time, "reserves.fcr_n": reserve(20)}
    world = build_world(scenario(tmp_path, changes))
    steps = range(world.calendar.start, world.calendar.end)
    mean = np.mean([world.phases(step).mean_response() for step in steps], axis=0)
    assert mean.ravel() == pytest.approx([0.18, 0.17], abs=0.006)
