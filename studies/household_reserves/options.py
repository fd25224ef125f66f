"""The `[study]` table."""

from typing import Annotated, Literal

from pydantic import Field

from ...markets.settings import Settings

_Share = Annotated[float, Field(gt=0, le=1)]
_Hours = Annotated[int, Field(ge=0, le=24)]


class Options(Settings):
    """The household study's own keys."""

    mean_of_sites: bool = False
    """Take the mean of several sites' loads as the household's."""
    risk_share: _Share = 0.4
    """Case 5: the share of full, one-sided activation that the battery must survive."""
    risk_hours: _Hours = 4
    """Case 5: it must survive that in each hour and in this many before it."""
    risk_replaces_endurance: bool = False
    """Commit without the one-hour endurance where there is a risk limit."""
    sweep_risk_shares: tuple[_Share, ...] = Field(default=(0.2, 0.4, 0.6, 0.8, 1.0), min_length=1)
    """The sweep's values of `risk_share`."""
    sweep_risk_hours: tuple[_Hours, ...] = Field(default=(2, 4, 6, 8), min_length=1)
    """Its values of `risk_hours`."""
    sweep_days: int = Field(default=14, ge=1)
    """The sweep plays this many days from the start."""
    strict_delivery: bool = False
    """Deliver from 95 % to 110 % of what is called, instead of at least all of it."""
    activation_payment: Literal["both-paid", "down-charged"] = "both-paid"
    """Whether absorbed energy earns the down-regulating price, or costs it."""
    fine_per_mwh: float = Field(default=0, ge=0)
    """A fine on undelivered energy."""
    volume_kw: float | None = Field(default=None, ge=0)
    """The most that the main auction buys."""
    early_volume_kw: float | None = Field(default=None, ge=0)
    """The most that the early auction buys."""
