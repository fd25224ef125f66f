"""The `[study]` table."""

from typing import Literal

from pydantic import Field

from ...agents.strategies.robust.reduction import Distance
from ..robust_inputs import RobustOptions

Case = Literal["peak-shaving", "fcr", "combined", "unpooled"]


class Options(RobustOptions):
    """The peak-shaving study's own keys."""

    risk: float = Field(default=0.005, gt=0, lt=1)
    """The chance ε with which each step may pass each of a battery's limits."""
    cases: tuple[Case, ...] = Field(default=("peak-shaving", "fcr", "combined"), min_length=1)
    """`unpooled` is `combined` with each site's share level through the day."""
    drawn_days: int = Field(default=600, ge=2, le=10_000)
    """Days of load and of frequency that the rule is tuned on, and that are reduced."""
    load_scenarios: int = Field(default=12, ge=1)
    """Those of load that the daily program keeps."""
    frequency_scenarios: int = Field(default=3, ge=1)
    """Those of frequency. The program pairs each with each load."""
    distance: Distance = "peak"
    """How the reduction tells days apart: by their highest value, or by all steps."""
    thresholds: int = Field(default=16, ge=2, le=200)
    """How many first thresholds the rule tries."""
    deviations: tuple[float, ...] = Field(default=(0, 1, 2, 3), min_length=1)
    """The values of z that it tries with each."""
    program_days: int = Field(default=3, ge=1, le=30)
    """On how many days the dynamic program solves new plans. The others choose among those."""
    levels: int = Field(default=3, ge=2, le=50)
    """It solves them for this many peaks so far at each site, in every combination."""
    max_states: int = Field(default=27, ge=2)
    """Where there are more combinations, a Latin hypercube of this many stands in."""
    months: int = Field(default=2, ge=1, le=1000)
    """Months of 30 held-out days that the controllers are run on."""
