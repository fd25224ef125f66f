"""The `[study]` table."""

from typing import Annotated, Literal

from pydantic import Field

from ..robust_inputs import RobustOptions

_Positive = Annotated[float, Field(gt=0)]


class Options(RobustOptions):
    """The self-consumption study's own keys."""

    shuffle_pv: bool = True
    """Draw a scenario's PV from another day than its demand."""
    drawn_days: int = Field(default=1000, ge=1, le=10_000)
    """Days of load before the reduction."""
    load_scenarios: int = Field(default=30, ge=1)
    """Those that the program keeps."""
    restore_energy: bool = True
    """On average the day must end with its first energy. Otherwise that energy is a gift."""
    bill_recharging: bool = True
    """The program pays for the mean recharge. As published it doesn't, and can hide flows there."""
    risk_days: int = Field(default=1_000_000, ge=1)
    """Resampled days of frequency in the risk test."""
    check_minutes: Literal[15, 30, 60] = 60
    """The step of the gap and the sweeps, which solve many programs. Never below the study's."""
    gap_scenarios: tuple[Annotated[int, Field(ge=1, le=5000)], ...] = (25, 100)
    """The numbers of scenarios whose optimality gap is bounded."""
    gap_instances: int = Field(default=10, ge=2)
    """Independent programs behind each lower bound."""
    gap_days: int = Field(default=20_000, ge=2, le=1_000_000)
    """Fresh scenarios behind each upper bound, and behind each case's value."""
    gap_doubt: float = Field(default=0.005, gt=0, lt=0.5)
    """The chance that each of the two bounds is wrong."""
    sweep_reserve_prices: tuple[Annotated[float, Field(ge=0)], ...] = (1, 2.5, 5, 11.5, 20, 40)
    """FCR prices to try, per MW and hour."""
    sweep_c_rates: tuple[_Positive, ...] = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8)
    """Ratings to try for FCR alone, in kW per kWh."""
    sweep_risks: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (1e-2, 1e-4, 1e-6)
    """The values of ε for that."""
