"""Daily commitment and hourly delivery (Olsen 2023)."""

from .strategy import TwoStageMpc
