"""The `[study]` table."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ...markets.settings import Settings
from ..finance import Terms

_Cut = Annotated[float, Field(ge=0, lt=1)]


class Options(Settings):
    """The station study's own keys."""

    station_minutes: Literal[5, 15, 30, 60] = 5
    """The station's load is read and shaved as means over this time."""
    sweep_export_cuts: tuple[_Cut, ...] = Field(default=(0.1, 0.2, 0.3, 0.4), min_length=1)
    """The shares of the highest export to try."""
    sweep_import_cuts: tuple[_Cut, ...] = Field(default=(0.2, 0.4, 0.6, 0.8), min_length=1)
    """The same for import."""
    tolerated_loss_share: float = Field(default=0.05, ge=0, le=1)
    """The sweep picks the deepest cuts that cost less than this share of the market revenue, and
    that the battery could serve behind the station's own connection."""
    shared_connection: bool = False
    """Keep the station and the battery's trades together within the shaved limits."""
    narrow_soc: tuple[_Cut, Annotated[float, Field(le=1)]] = (0.2, 0.8)
    """The SoC window of the variant that spares the cells."""
    max_blocks: int | None = Field(default=None, ge=0)
    """The most blocks of reserve that are sold in the period."""
    max_cycles: float | None = Field(default=None, ge=0)
    """A cap on the blocks sold plus the full cycles traded."""
    window_days: int = Field(default=7, ge=1)
    """Days solved at a time, with one more in view. Under a cap the period is solved whole."""
    daily_price_width_hours: float | None = Field(default=None, gt=1)
    """Spread a day's one reserve price over its blocks, as a Gaussian this wide around midnight."""
    payment_multiplier: float = Field(default=1, ge=0)
    """The DSO pays this times the month's highest shaved power times a block's mean price."""
    peak_per_kw_month: float = Field(default=1.5, ge=0)
    """The station's rate on each month's peak."""
    contract_per_kw_month: float = Field(default=1.0, ge=0)
    """Its rate on the contracted power."""
    contract_margin: float = Field(default=0.1, ge=0)
    """The contracted power lies this share above the highest peak."""
    finance: Terms = Terms()
    """As in the investment study."""

    @field_validator("narrow_soc")
    @classmethod
    def _rises(cls, window: tuple[float, float]) -> tuple[float, float]:
        if window[0] >= window[1]:
            raise ValueError("give the lowest state of charge first, like [0.2, 0.8]")
        return window
