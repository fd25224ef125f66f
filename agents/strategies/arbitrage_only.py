"""Trades energy, and sells no reserve."""

from collections.abc import Sequence

from ...markets.messages import Bid, Gate
from ...markets.settings import Settings
from ..program import Unsolved
from ..strategy import Intent, Strategy
from ..view import View
from .trading import EnergyPlan, plan_trades


class ArbitrageOnly(Strategy):
    """Follows a daily plan. It shaves nothing, but takes care that charging sets no new peak."""

    def __init__(self, view: View, options: Settings) -> None:
        super().__init__(view, options)
        self._spot_known = -1
        self._expected_peak_kw = 0.0
        self._plan = EnergyPlan.resting(view)

    def plan(self, view: View, gates: Sequence[Gate]) -> Sequence[Bid]:
        self._spot_known = -1
        return ()

    def _replan(self, view: View) -> None:
        self._spot_known = view.bulletin.spot.published.known
        self._expected_peak_kw = float(view.forecast.mean(view.horizon).max())
        limit_kw = view.peaks.limit_kw(self._expected_peak_kw)
        try:
            self._plan = plan_trades(view, view.floor_kwh[1:], limit_kw)
        except Unsolved:
            self.solver_failures += 1
            self._plan = EnergyPlan.resting(view)

    def control(self, view: View, load_kw: float) -> float:
        if self._spot_known != view.bulletin.spot.published.known:
            self._replan(view)
        planned_kwh = self._plan.at_end_of(view.step)
        self.intent = Intent(planned_kwh)
        room_kw = view.peaks.allowance_kw(view.peaks.limit_kw(self._expected_peak_kw)) - load_kw
        return max(view.set_point_to(planned_kwh), -max(room_kw, 0.0))
