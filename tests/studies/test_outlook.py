import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from bessfleet.markets import InputError
from bessfleet.studies import run_study
from bessfleet.studies.price_outlook.sarima import Order, fit, forecast
from builders import ZONE, run, series, times

INDEX = times("2018-01-01", "2019-07-01")
SHORT = {
    "time": {"start": "2018-01-01", "end": "2019-07-01", "zone": ZONE},
    "study": {"held_out_weeks": 4, "max_order": [0, 1, 0, 0]},
}


def outlook(folder, spot):
    prices = series(folder, "spot", INDEX, spot=spot)
    return run_study("price-outlook", overrides=SHORT | {"prices.spot": prices})


def test_the_fit_finds_the_parameters_and_the_kalman_filter_s_likelihood():
    noise = np.random.default_rng(0).standard_normal(400)
    values = lfilter([1, 0, 0, 0, -0.5], [1, -0.6], noise)
    parameters, likelihood = fit(values, 4, Order(1, 0, 0, 1))
    model = ARIMA(values, order=(1, 0, 0), seasonal_order=(0, 0, 1, 4), trend="n")
    assert likelihood == pytest.approx(model.loglike(parameters))
    assert parameters == pytest.approx([0.6, -0.5, 1], abs=0.12)


def test_the_search_finds_the_order_of_a_known_process():
    noise = np.random.default_rng(1).standard_normal(200)
    values = lfilter([1], np.convolve([1, -0.7], np.convolve([1, -1], [1, 0, 0, 0, -1])), noise)
    assert forecast(values, 4, 2, [Order(1, 0, 0, 0), Order(0, 1, 0, 0)]).order == (1, 0, 0, 0)


def test_a_regular_price_is_continued_and_a_run_can_read_it(tmp_path):
    hour = np.asarray(INDEX.tz_convert(ZONE).hour)
    results = outlook(tmp_path, 40 + 10 * np.cos(2 * np.pi * hour / 24))
    spot = results.tables["outlook"]["spot"]
    assert spot[[0, 6, 12]].tolist() == pytest.approx([50, 40, 30], abs=0.5)
    assert results.summary["held_out"]["errors"]["outlook"]["mae"] < 0.2
    results.write(tmp_path / "out")
    file = {"file": str(tmp_path / "out" / "outlook.csv"), "column": "spot_high"}
    used = run(
        tmp_path, {"time": {"start": "2019-07-01", "end": "2019-07-02"}, "prices.spot": file}
    )
    assert used.prices.price[0] == pytest.approx(50, abs=0.5)


def test_the_test_sees_nothing_of_the_weeks_held_out(tmp_path):
    jump = 30.0 * (np.arange(len(INDEX)) >= len(INDEX) - 4 * 168)
    errors = outlook(tmp_path, 40 + jump).summary["held_out"]["errors"]
    assert [row["bias"] for row in errors.values()] == pytest.approx([-30] * 3, abs=0.01)


def test_a_short_history_is_refused():
    with pytest.raises(InputError, match=r"has 78 weeks.*held_out_weeks = 6"):
        run_study("price-outlook", overrides={"time": SHORT["time"]})
