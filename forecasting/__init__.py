"""Forecasts of load and prices."""

from .forecaster import Forecaster
from .inputs import ForecastInputs
from .settings import ForecastSettings

__all__ = ["ForecastInputs", "ForecastSettings", "Forecaster"]
