"""Stops runs midway, and compares their results."""

import signal

import pandas as pd
import pytest

from bessfleet.simulation import simulate

MIDWAY = 40
_TABLES = "steps obligations trades orders relief ledger schedule bids branches power_flow"


def assert_same(results, expected):
    for table in _TABLES.split():
        pd.testing.assert_frame_equal(
            getattr(results, table), getattr(expected, table), check_exact=True, obj=table
        )
    assert results.net_value == expected.net_value
    assert results.summary["notes"] == expected.summary["notes"]


class Watch:
    """A progress bar that does something at one step, once, and counts the steps."""

    def __init__(self, action=None, at=MIDWAY):
        self.action, self.at, self.steps = action, at, []

    def __call__(self, stage, done, total):
        if stage == "Simulating" and done:
            self.steps.append(done)
            if done == self.at and self.action:
                action, self.action = self.action, None
                action()


def stop_midway(scenario, out, at=MIDWAY, workers=1):
    """Presses Ctrl-C after step `at`."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            watch = Watch(lambda: signal.raise_signal(signal.SIGINT), at)
            simulate(scenario, progress=watch, out=out, workers=workers)
    finally:
        signal.signal(signal.SIGINT, usual)
